import type { Failure } from "../../support/failure.ts";
import type { SpecPath } from "../../support/parsing/spec-file.ts";
import type { Loop } from "../spec/model.ts";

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
