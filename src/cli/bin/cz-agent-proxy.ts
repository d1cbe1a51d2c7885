import { start } from "../start.ts";

start(() => import("../proxy.ts"));
