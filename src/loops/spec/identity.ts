import type { Loop } from "./model.ts";

/** Stored `--once` records have these warnings in their digest. Any other must stay out, or they would not match. */
const DIGESTED_WARNINGS = [
  "is one item: only commas separate items",
  "has empty items, which are left out",
  "of the items repeat an earlier one",
  "concurrency has no effect",
  "schedule has no effect on a driven loop",
  "is no parameter, and stays as it is",
  "is DataWorks' spelling, and becomes",
  "has its real value only in a scheduled run",
];

/** What makes two requests for a loop the same one. The files that a spec names count, and where it lies does not. */
export function loopIdentity(loop: Loop): object {
  const warnings = loop.warnings.filter((warning) => DIGESTED_WARNINGS.some((words) => warning.includes(words)));
  return { ...loop, specPath: undefined, warnings };
}
