// The end of a round's window, in Python. It follows `windowOf` in spec/range.ts.
import { parseDate, type WrittenDate } from "../code/calendar.ts";
import type { CodeStep, Loop } from "../spec/model.ts";
import { type DateRange, fixRange, isFixed, type RangeEnd, rangeEnd } from "../spec/range.ts";
import { notCovered } from "./coverage.ts";
import { ANY_MOMENT, timeParameter } from "./items.ts";
import type { Program } from "./program.ts";
import { pythonString } from "./python.ts";
import { pythonFormat, shifted } from "./times.ts";

interface WindowPlace {
  loop: Loop;
  step: CodeStep;
  program: Program;
  /** Gives the code a local name. */
  assign(wish: string, code: string): string;
}

export function windowEnd(range: DateRange, item: string, { loop, step, program, assign }: WindowPlace): string {
  const format = pythonFormat(range.format);
  const textOf = (end: RangeEnd, wish: string): string =>
    typeof end === "string" ? pythonString(end) : timeParameter(loop, program, end, wish, ["range"]);
  const start = assign("window_start", `datetime.strptime(${item}, ${format})`);

  let next = shifted(start, range.step);
  if (range.step.unit === "mon") {
    const first = assign("range_start", `datetime.strptime(${textOf(range.from, "range_from")}, ${format})`);
    const months = assign("months", `(${start}.year - ${first}.year) * 12 + ${start}.month - ${first}.month`);
    next = `add_months(${first}, ${months} + ${range.step.amount}) if add_months(${first}, ${months}) == ${start} else ${next}`;
  }
  next = assign("next_start", next);

  const sample = fixRange(range, ANY_MOMENT);
  const last = parseDate(sample.to) as WrittenDate;
  const isPlainEnd = last.unit !== "m" && last.unit !== "s" && unitsOf(last.format) <= unitsOf(range.format);
  if (!isFixed(range) && !isPlainEnd)
    throw notCovered(
      loop,
      [...step.at, "code"],
      "${window.end} in a moving range whose end has minutes, or is finer than its start",
    );
  const limit = assign(
    "range_end",
    isFixed(range)
      ? `datetime.strptime(${pythonString(rangeEnd(sample))}, ${format})`
      : shifted(`datetime.strptime(${textOf(range.to, "range_to")}, ${pythonFormat(last.format)})`, {
          amount: 1,
          unit: last.unit,
        }),
  );
  return assign("window_end", `(${limit} if ${start} < ${limit} < ${next} else ${next}).strftime(${format})`);
}

function unitsOf(format: string): number {
  return format.match(/MM|dd|HH|mm|ss/g)?.length ?? 0;
}
