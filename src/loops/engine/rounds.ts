import { Failure } from "../../support/failure.ts";
import { MAX_ANSWER_BYTES } from "../../support/limits.ts";
import { tooLarge } from "../../support/text/text.ts";
import type { Items } from "../code/item-list.ts";
import type { Moment } from "../code/time.ts";
import { type Round, render } from "../code/values.ts";
import { type CodeStep, hasInput, isCodeStep, type Loop } from "../spec/model.ts";
import { roundOf } from "../spec/rounds.ts";

export interface PlannedRound {
  index: number;
  item?: string | string[];
  steps: { name: string; type: string; code: string }[];
}

export interface PlannedRounds {
  iterations: PlannedRound[];
  /** Where a value first had to be escaped. */
  firstEscaped?: { index: number; step: CodeStep };
}

/** A step's code in one round. An error names the step, the round and the place in the spec. */
export function codeIn(loop: Loop, step: CodeStep, round: Round, onEscape?: () => void): string {
  try {
    return render(step.code.parts, round, onEscape);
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
export function planRounds(loop: Loop, items: Items, moment: Moment, names = loop.itemNames): PlannedRounds {
  const steps = [...loop.body.filter(isCodeStep), ...(loop.condition ? [loop.condition] : [])];
  // A do-while's length is not known beforehand: show a round for each item, or the first round.
  const count = hasInput(loop) ? Math.min(items.length, loop.maxIterations) : 1;
  const planned: PlannedRounds = { iterations: [] };
  let size = 0;
  for (let index = 0; index < count; index++) {
    const round = roundOf(loop, { items, names }, index, moment);
    const shown = steps.map((step) => {
      const code = codeIn(loop, step, round, () => {
        planned.firstEscaped ??= { index, step };
      });
      size += code.length;
      if (size > MAX_ANSWER_BYTES) throw tooLarge("The code of all the rounds", MAX_ANSWER_BYTES);
      return { name: step.name, type: step.type, code };
    });
    planned.iterations.push({ index, item: items[index], steps: shown });
  }
  return planned;
}
