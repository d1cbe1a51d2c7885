import { start } from "../call/start.ts";

start(() => import("../oneshot/main.ts"));
