import type { Language } from "../code/quoting/quoter.ts";
import { type Reference, referencesIn } from "../code/template.ts";
import type { Moment } from "../code/time.ts";
import { render } from "../code/values.ts";
import { roundItems } from "../spec/items.ts";
import { codeSteps, type Loop } from "../spec/model.ts";
import { inputOf, roundOf } from "../spec/rounds.ts";
import { isItemRead } from "../spec/workflow.ts";

export interface StepCode {
  name: string;
  type: Language;
  code: string;
}

/**
 * The code of the upstream and of the first round. A value that only a run can give, such as an upstream's item, stays
 * as written, or becomes `standIn`.
 */
export function firstRound(loop: Loop, moment: Moment, standIn?: string): StepCode[] {
  const { items = [], names } = inputOf(loop, moment) ?? {};
  const round = roundOf(loop, { items: roundItems(loop, items), names }, 0, moment);
  const isUnknown = (reference: Reference): boolean =>
    reference.source.kind === "output" || (items.length === 0 && isItemRead(reference));
  return codeSteps(loop).map(({ name, type, code }) => {
    const parts = code.parts.map((part) =>
      typeof part === "object" && referencesIn([part]).some(isUnknown) ? (standIn ?? part.text) : part,
    );
    return { name, type, code: render(parts, round) };
  });
}
