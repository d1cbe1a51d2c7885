import type { Failure } from "../../support/failure.ts";
import type { SpecPath } from "../../support/spec-file.ts";
import type { Loop, Step } from "../spec/model.ts";

export function notCovered(loop: Loop, at: SpecPath, what: string): Failure {
  const canBeNative = loop.kind === "for-each";
  return loop.error(
    at,
    `mode script cannot run ${what}`,
    `Use mode: driven to run it now${canBeNative ? ", or mode: native for a For-each task on a schedule" : ""}.`,
  );
}

function firstUncovered({ upstream, body, condition }: Loop): Step | undefined {
  return [upstream, ...body, condition].find((step) => step && step.type !== "sql");
}

export function isScriptable(loop: Loop): boolean {
  return !firstUncovered(loop);
}

/** Refuses a loop with a step that is not SQL. */
export function checkScriptable(loop: Loop): void {
  const step = firstUncovered(loop);
  if (step) throw notCovered(loop, [...step.at, "type"], `the ${step.type} step "${step.name}", only SQL`);
}
