import type { Lab } from "./lab.ts";

/** Something about Studio that we rely on, with a way to test it. */
export interface Assumption {
  id: string;
  assumes: string;
  /** Where we have it from. "Inferred" means that no source says it. */
  source: string;
  /** What a failure means for the user. */
  ifWrong: string;
  /** Returns what it saw. It throws `Disproved` if that is not what we assume, and `Untested` if it cannot tell. */
  check(lab: Lab): Promise<string>;
}

export interface AssumptionGroup {
  title: string;
  /** The flag that adds the group. */
  flag?: "--agent" | "--topic";
  assumptions: Assumption[];
}
