import { start } from "../call/start.ts";

start(() => import("../proxy.ts"));
