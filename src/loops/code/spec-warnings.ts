import type { Hint } from "../../support/hint.ts";

/**
 * Stored digests of a spec hold these texts, because release 2.0.0 hashed its warnings. Nobody sees them.
 * Never reword one, and add none: stored `--once` keys and approvals would stop matching.
 */
export const DIGESTED = {
  oneItem: (items: string) => `"${items}" is one item: only commas separate items`,
  emptyItems: (items: string) => `"${items}" has empty items, which are left out`,
  repeatedItems: (count: number) => `${count} of the items repeat an earlier one, and will run again`,
  idleConcurrency: "concurrency has no effect without strategy: parallel",
  idleSchedule: "schedule has no effect on a driven loop: schedule the run command instead",
  unknownVariable: (variable: string) => `${variable} is no parameter, and stays as it is`,
  dataWorksTime: (written: string, spelling: string) => `${written} is DataWorks' spelling, and becomes ${spelling}`,
  taskParameter: (name: string) => `${name} has its real value only in a scheduled run`,
  inStep: (step: string, text: string) => `Step "${step}": ${text}`,
};

/** `digested` is the warning's text from `DIGESTED`, if it has one. */
export type SpecWarn = (message: string, digested?: string) => void;

/** What reading a spec has to say, and what of that goes into its digest. */
export class SpecWarnings {
  readonly shown: Hint[] = [];
  readonly digested: string[] = [];

  readonly add = (message: Hint, digested?: string): void => {
    this.shown.push(message);
    if (digested !== undefined) this.digested.push(digested);
  };

  inStep(step: string): SpecWarn {
    return (message, digested) => this.add(`Step "${step}": ${message}`, digested && DIGESTED.inStep(step, digested));
  }

  addAll({ shown, digested }: SpecWarnings): void {
    this.shown.push(...shown);
    this.digested.push(...digested);
  }
}
