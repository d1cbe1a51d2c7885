import { exitWith } from "../exit.ts";
import { main } from "../oneshot.ts";

exitWith(main());
