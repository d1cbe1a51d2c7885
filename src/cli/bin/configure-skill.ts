import { start } from "../call/start.ts";

start(() => import("../configure.ts"));
