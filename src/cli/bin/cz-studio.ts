import { start } from "../call/start.ts";

start(() => import("../studio/main.ts"));
