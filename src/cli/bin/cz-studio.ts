import { exitWith } from "../exit.ts";
import { main } from "../studio.ts";

exitWith(main());
