import { type Moment, momentOf } from "../code/time.ts";
import type { Loop, SpecOverrides } from "./model.ts";

export interface Overrides extends SpecOverrides {
  at?: string;
}

/** The loop as one command's `--items`, `--range` and `--param` make it, and the time that `--at` plans it for. */
export async function withOverrides(
  loop: Loop,
  { items, range, param = [], at, isBackfill }: Overrides,
): Promise<{ loop: Loop; moment: Moment }> {
  const moment = momentOf(at);
  const isChanged = items !== undefined || range !== undefined || param.length > 0 || isBackfill;
  return { loop: isChanged ? await loop.reread({ items, range, param, isBackfill }) : loop, moment };
}
