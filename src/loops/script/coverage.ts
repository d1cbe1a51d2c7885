import type { Failure } from "../../support/failure.ts";
import type { SpecPath } from "../../support/parsing/spec-file.ts";
import type { Loop } from "../spec/model.ts";

const MOST_LINES = 5000;
/** A temporary run adds a few lines that mark its output. */
const WRAPPING_LINES = 20;

export function notCovered(loop: Loop, at: SpecPath, what: string): Failure {
  const canBeNative = loop.kind === "for-each";
  return loop.error(
    at,
    `mode script cannot run ${what}`,
    `Use mode: driven to run it now${canBeNative ? ", or mode: native for a For-each task on a schedule" : ""}.`,
  );
}

/** Refuses a loop with a step that is not SQL. */
export function checkScriptable(loop: Loop): void {
  const step = [loop.upstream, ...loop.body, loop.condition].find((one) => one && one.type !== "sql");
  if (step) throw notCovered(loop, [...step.at, "type"], `the ${step.type} step "${step.name}", only SQL`);
}

/** Refuses a script that Studio would not take. */
export function checkLength(loop: Loop, code: string): void {
  const count = code.split("\n").length + WRAPPING_LINES;
  if (count <= MOST_LINES) return;
  throw loop.error(
    ["body"],
    `makes a script of ${count} lines, and Studio takes at most ${MOST_LINES}`,
    "Split the loop, put more of the SQL on each line, or use mode: driven.",
  );
}
