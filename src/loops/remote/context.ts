import type { Place, Route } from "../../routes/route.ts";
import type { Failure } from "../../support/failure.ts";

/** Where this computer keeps what it knows of one Studio workspace. */
export interface StateFolder {
  stateDir: string;
  target: string;
}

/** What loop commands use to reach one Studio workspace. */
export interface LoopContext extends StateFolder {
  route: Route;
  /** Where the settings run SQL that names no schema or cluster. */
  configured: Place;
  signal: AbortSignal;
  /** Ends the command as Ctrl-C does. */
  interrupt(failure: Failure): void;
  progress(line: string): void;
}
