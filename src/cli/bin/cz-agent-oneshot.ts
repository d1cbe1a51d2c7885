import { start } from "../start.ts";

start(() => import("../oneshot.ts"));
