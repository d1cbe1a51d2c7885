import { asFailure, Failure } from "../../support/failure.ts";

/** OpenClaw kills 5 s after SIGTERM. By this time the process has gone, whatever it is waiting for. */
const LAST_MOMENT_MS = 3700;

let extraMs = 0;

/** The time that an interrupted command gets in addition to the usual few seconds. */
export function extraWindUpMs(): number {
  return extraMs;
}

/** For work that has to clean up in Studio after an interrupt. A second interrupt ends it in the usual time. */
export async function withLongWindUp<Result>(ms: number, work: () => Promise<Result>): Promise<Result> {
  extraMs = ms;
  try {
    return await work();
  } finally {
    extraMs = 0;
  }
}

/** Calls back on Ctrl-C, SIGTERM, a hang-up or a fault of our own, and makes sure that the process ends in time. */
export function onInterrupt(interrupt: (failure: Failure) => void, exitCode: number): void {
  const windUp = (failure: Failure): void => {
    setTimeout(() => process.exit(exitCode), LAST_MOMENT_MS + extraMs);
    interrupt(failure);
    extraMs = 0;
  };
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) {
    process.on(name, () => windUp(new Failure("TIMEOUT", "INTERRUPTED", `Interrupted by ${name}`)));
  }
  // Node's own report would bypass the redactor, and leave a running turn without its stop.
  process.on("uncaughtException", (error) => windUp(asFailure(error)));
}
