import { main } from "../configure.ts";
import { exitWith } from "../exit.ts";

exitWith(main());
