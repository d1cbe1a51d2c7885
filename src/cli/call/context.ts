import type { Route } from "../../routes/route.ts";
import type { Environment } from "../../support/environment.ts";
import type { Failure } from "../../support/failure.ts";
import type { OptionalBlock, Screen } from "../terminal/screen.ts";

/** Nothing here connects before it is used. */
export interface Studio {
  route: Route;
  workspace?: string;
  /** For SQL that names none. */
  schema?: string;
  cluster?: string;
  /** Stable for one Studio and workspace, so that journals of different ones stay apart. */
  target: string;
}

/** How far a running loop has come. A do-while has no total. */
export interface RoundCounts {
  total?: number;
  succeeded: number;
  failed: number;
}

/** What a command may use of the outside world. */
export interface CommandContext {
  env: Environment;
  /** Our private folder for journals, saved definitions and sandbox data. */
  stateDir: string;
  /** Aborted, with a Failure as its reason, by Ctrl-C, SIGTERM or the hard timeout. */
  signal: AbortSignal;
  /** Acts as Ctrl-C does. */
  interrupt(failure: Failure): void;
  /** Shown on a terminal, dropped otherwise. */
  progress(line: string): void;
  /** Likewise, as a bar. */
  countRounds(counts: RoundCounts): void;
  /** Set under `--detach`. Once the run has its id, this gives the caller its result, and the work continues. */
  onDetached?<Started extends { name: string }>(fields: Started): void;
  /** Shows `about` to the person at the terminal, and asks. `undefined` when there is none. */
  confirm(question: string, about?: OptionalBlock[]): Promise<boolean | undefined>;
  /** Where the flags or settings point, without connecting. */
  place(): Promise<{ workspace?: string; schema?: string; cluster?: string }>;
  /** Reads the settings and logs in, or starts the sandbox under `--sandbox`. */
  studio(): Promise<Studio>;
}

/** `conversation_id`, `approvals`, `sandbox` and the turns' warnings are added on the way out. */
export interface Outcome<Fields extends object = object> {
  /** Without a `failure` the result is `ok`. Throwing a Failure with `fields` does the same. */
  failure?: Failure;
  fields: Fields;
  /** The form for a terminal. The error, the warnings and the hint are added to it. */
  screen?: () => Screen;
  /** Printed as it is in place of the result, terminal or not, unless `--json` is given: a script or a diagram. */
  raw?: string;
}

/** Turns a command's work into a commander action: `.action(act((context, spec: string, flags: Flags) => …))`. */
export type Act<Context = CommandContext> = <Args extends unknown[]>(
  work: (context: Context, ...args: Args) => Promise<Outcome>,
) => (...args: Args) => Promise<void>;

/** The help text's last lines. */
export function example(...calls: string[]): string {
  return `\nExample:\n${calls.map((call) => `  ${call}`).join("\n")}`;
}
