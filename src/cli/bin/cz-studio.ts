import { start } from "../start.ts";

start(() => import("../studio.ts"));
