// What a run was given, kept so that --failed and --resume do the same work with the spec's present code.

import { digest } from "../../../support/disk/files.ts";
import type { Hint } from "../../../support/hint.ts";
import { shorten } from "../../../support/text/text.ts";
import type { Moment } from "../../code/time.ts";
import { textOf } from "../../code/values.ts";
import { arrange } from "../../flow/arrange.ts";
import { codeSteps, type Loop, type SpecOverrides } from "../../spec/model.ts";
import { withOverrides } from "../../spec/overrides.ts";
import { type FixedDateRange, fixRange, MOST_RANGE_ITEMS } from "../../spec/range.ts";
import { inputOf } from "../../spec/rounds.ts";
import { referencesOf } from "../../spec/workflow.ts";
import type { LoopContext } from "../context.ts";
import type { RunRecord } from "./run-record.ts";

export type RunInputs = Pick<
  RunRecord,
  | "moment"
  | "times"
  | "overrides"
  | "params"
  | "input"
  | "pack"
  | "dateFormat"
  | "range"
  | "specPath"
  | "schema"
  | "only"
  | "mends"
  | "dates"
  | "concurrency"
  | "startsOver"
>;

/** A spec as it is written. */
export interface Spec {
  loop: Loop;
  params?: Record<string, string>;
}

/** A loop as one run has it, and the record of that. */
export interface PlannedRun {
  loop: Loop;
  inputs: RunInputs;
  warnings: Hint[];
}

export async function planRun(
  { configured }: Pick<LoopContext, "configured">,
  spec: Spec,
  { items, range, param, isBackfill }: SpecOverrides,
  moment: Moment,
): Promise<PlannedRun> {
  const overrides = { items, range, param };
  const { loop } = await withOverrides(spec.loop, { ...overrides, isBackfill });
  const inputs: RunInputs = {
    moment,
    times: timesOf(loop, moment),
    overrides,
    params: spec.params,
    input: inputOf(loop, moment),
    pack: loop.pack,
    dateFormat: loop.range?.format,
    range: loop.range?.format === undefined ? undefined : fixRange(loop.range, moment),
    specPath: loop.specPath,
    schema: loop.place.schema ?? configured.schema ?? "public",
  };
  return { loop, inputs, warnings: loop.warnings };
}

/** The spec's code with an earlier run's items, range, parameters and planned time. `param` changes some of them. */
export async function repeatRun(spec: Spec, earlier: RunInputs, param: string[] = []): Promise<PlannedRun> {
  const { moment, times, overrides, params, input, pack, dateFormat, schema, dates } = earlier;
  const range = recordedRange(earlier);
  const given = [...(overrides?.param ?? []), ...param];
  const changed = Object.entries(params ?? {}).filter(
    ([name, value]) => (spec.params?.[name] ?? value) !== value && !given.some((one) => one.startsWith(`${name}=`)),
  );
  const { loop } = await withOverrides(spec.loop, {
    param: [...changed.map((pair) => pair.join("=")), ...given],
    isBackfill: dates && true,
  });
  const kept = changed.map(
    ([name, value]) => `${name} keeps that run's value «${value}». To change it, add --param ${name}=VALUE`,
  );
  const pinned: Partial<Loop> | undefined = input && {
    items: input.items,
    itemNames: input.names,
    upstream: undefined,
    range,
    pack,
    ...(loop.kind === "for-each" && { maxIterations: MOST_RANGE_ITEMS }),
  };
  return {
    loop: arrange({ ...loop, ...pinned, ...(dates && range && { range, items: undefined }) }).loop,
    inputs: {
      moment,
      times,
      overrides: { ...overrides, param: given },
      params,
      input,
      pack,
      dateFormat,
      range,
      schema,
      specPath: loop.specPath,
    },
    warnings: [...loop.warnings, ...kept],
  };
}

/** Correcting an item in its file is a natural repair, and one that `--failed` does not take up. */
export function changedItemWarnings({ loop }: Spec, { input, only = [], overrides, pack = 1 }: RunInputs): string[] {
  if (!loop.items || loop.range || pack > 1 || (overrides?.items ?? overrides?.range) !== undefined) return [];
  const listed = new Set(loop.items.map(textOf));
  const gone = only.map((index) => textOf(input?.items[index] ?? "")).filter((item) => !listed.has(item));
  if (!input || gone.length === 0) return [];
  return [
    `--failed keeps that run's items, and the spec no longer has ${shorten(gone.map((item) => `«${item}»`).join(", "), 200)}. To run corrected items, use --items in its place`,
  ];
}

/** A record of version 1 has only the range's spelling, which is enough to give each round its planned time. */
export function recordedRange({ range, dateFormat: format, input }: RunInputs): FixedDateRange | undefined {
  if (range || !format) return range;
  const items = input?.items.flat() ?? [];
  return { from: items[0] ?? "", to: items.at(-1) ?? "", format, step: { amount: 1, unit: "d" } };
}

function timesOf(loop: Loop, moment: Moment): string {
  const sources = codeSteps(loop)
    .flatMap(referencesOf)
    .map(({ source }) => source);
  return digest(sources.flatMap((source) => (source.kind === "time" ? source.time.at(moment) : [])));
}
