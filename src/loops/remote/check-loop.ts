import { badInput } from "../../support/failure.ts";
import { momentOf } from "../code/time.ts";
import { examineLoop } from "../plan/plan.ts";
import type { Loop } from "../spec/model.ts";
import type { LoopCreateOptions } from "./tasks.ts";

/** Refuses what cannot be created as the spec means it. Nothing is sent. */
export function checkCreatable(loop: Loop, { publish }: LoopCreateOptions): void {
  const { problem } = examineLoop(loop, momentOf(undefined));
  if (problem) throw problem;
  if (publish && loop.mode === "driven") {
    throw badInput(
      "A driven loop cannot be published: its steps would be scheduled alone, without their items",
      "Set mode: script, so that Studio's scheduler runs it. Or start each run from a scheduler of your own.",
    );
  }
  if (publish && loop.mode === "script" && !loop.schedule)
    throw loop.error(
      ["schedule"],
      "is missing, and Studio publishes only a task that has one",
      'Add a cron line, such as schedule: "0 2 * * *".',
    );
}
