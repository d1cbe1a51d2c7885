import { Failure } from "../support/failure.ts";
import { MAX_ANSWER_BYTES } from "../support/limits.ts";
import { tooLarge } from "../support/text.ts";
import { type CodeStep, type Items, isCodeStep, type Loop } from "./model.ts";
import type { Moment } from "./time.ts";
import { type Round, render } from "./values.ts";

export interface PlannedRound {
  index: number;
  item?: string | string[];
  steps: { name: string; type: string; code: string }[];
}

/** A step's code in one round. An error names the step, the round and the place in the spec. */
export function codeIn(loop: Loop, step: CodeStep, round: Round): string {
  try {
    return render(step.code.parts, round);
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    throw loop.error(
      [...step.at, "code"],
      `in step "${step.name}", round ${round.index + 1}, ${error.message}`,
      error.hint,
    );
  }
}

/** Every round's code, without running any. This is what refuses a bad item before the first round starts. */
export function planRounds(loop: Loop, items: Items, moment: Moment): PlannedRound[] {
  const steps = [...loop.body.filter(isCodeStep), ...(loop.condition ? [loop.condition] : [])];
  // A do-while's length is not known beforehand: show a round for each item, or the first round.
  const count =
    loop.kind === "for-each" || loop.items || loop.upstream ? Math.min(items.length, loop.maxIterations) : 1;
  let size = 0;
  return Array.from({ length: count }, (_, index) => {
    const round = { loopName: loop.name, moment, items, index };
    const planned = steps.map((step) => {
      const code = codeIn(loop, step, round);
      size += code.length;
      if (size > MAX_ANSWER_BYTES) throw tooLarge("The code of all the rounds", MAX_ANSWER_BYTES);
      return { name: step.name, type: step.type, code };
    });
    return { index, item: items[index], steps: planned };
  });
}
