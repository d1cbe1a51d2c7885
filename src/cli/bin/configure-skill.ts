import { start } from "../start.ts";

start(() => import("../configure.ts"));
