import { exitWith } from "../exit.ts";
import { main } from "../proxy.ts";

exitWith(main());
