import { Failure } from "../support/failure.ts";

/** OpenClaw kills 5 s after SIGTERM. By this time the process has gone, whatever holds it up. */
const LAST_MOMENT_MS = 3700;

/** The one way out. It waits until all output has been taken, however late the reader starts. */
export function exitWith(main: Promise<number>): void {
  // A reader that has gone is no reason for a stack trace.
  process.stdout.on("error", () => {});
  void main.then((code) => {
    process.exitCode = code;
    process.stdout.write("", () => process.exit());
  });
}

/** Calls back on the first Ctrl-C, SIGTERM or hang-up, and sees to it that the process ends in time. */
export function onInterrupt(interrupt: (failure: Failure) => void, exitCode: number): void {
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) {
    process.on(name, () => {
      setTimeout(() => process.exit(exitCode), LAST_MOMENT_MS);
      interrupt(new Failure("TIMEOUT", "INTERRUPTED", `Interrupted by ${name}`));
    });
  }
}
