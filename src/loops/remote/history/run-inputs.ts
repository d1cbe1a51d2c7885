// What a run was given, kept so that --failed and --resume do the same work with the spec's present code.

import { digest } from "../../../support/disk/files.ts";
import type { Hint } from "../../../support/hint.ts";
import { shorten } from "../../../support/text/text.ts";
import type { Moment } from "../../code/time.ts";
import { textOf } from "../../code/values.ts";
import { codeSteps, type Loop, type SpecOverrides } from "../../spec/model.ts";
import { withOverrides } from "../../spec/overrides.ts";
import { MOST_RANGE_ITEMS, type Range } from "../../spec/range.ts";
import { inputOf } from "../../spec/rounds.ts";
import { referencesOf } from "../../spec/workflow.ts";
import type { RunRecord } from "./run-record.ts";

export type RunInputs = Pick<
  RunRecord,
  "moment" | "times" | "overrides" | "params" | "input" | "pack" | "dateFormat" | "only" | "mends"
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

export async function planRun(spec: Spec, { items, range, param }: SpecOverrides, moment: Moment): Promise<PlannedRun> {
  const overrides = { items, range, param };
  const { loop } = await withOverrides(spec.loop, overrides);
  const inputs: RunInputs = {
    moment,
    times: timesOf(loop, moment),
    overrides,
    params: spec.params,
    input: inputOf(loop, moment),
    pack: loop.pack,
    dateFormat: loop.range?.format,
  };
  return { loop, inputs, warnings: loop.warnings };
}

/** The spec's code with an earlier run's items, range, parameters and planned time. `param` changes some of them. */
export async function repeatRun(spec: Spec, earlier: RunInputs, param: string[] = []): Promise<PlannedRun> {
  const { moment, times, overrides, params, input, pack, dateFormat } = earlier;
  const given = [...(overrides?.param ?? []), ...param];
  const changed = Object.entries(params ?? {}).filter(
    ([name, value]) => (spec.params?.[name] ?? value) !== value && !given.some((one) => one.startsWith(`${name}=`)),
  );
  const { loop } = await withOverrides(spec.loop, { param: [...changed.map((pair) => pair.join("=")), ...given] });
  const kept = changed.map(
    ([name, value]) => `${name} keeps that run's value «${value}». To change it, add --param ${name}=VALUE`,
  );
  const pinned: Partial<Loop> | undefined = input && {
    items: input.items,
    itemNames: input.names,
    upstream: undefined,
    range: dateFormat ? datedRange(input.items.flat(), dateFormat) : undefined,
    pack,
    ...(loop.kind === "for-each" && { maxIterations: MOST_RANGE_ITEMS }),
  };
  return {
    loop: { ...loop, ...pinned },
    inputs: { moment, times, overrides: { ...overrides, param: given }, params, input, pack, dateFormat },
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

/** The items are listed, so only the range's spelling matters: it gives each round its planned time. */
function datedRange(items: string[], format: string): Range {
  return { from: items[0] ?? "", to: items.at(-1) ?? "", format, step: { amount: 1, unit: "d" } };
}

function timesOf(loop: Loop, moment: Moment): string {
  const sources = codeSteps(loop)
    .flatMap(referencesOf)
    .map(({ source }) => source);
  return digest(sources.flatMap((source) => (source.kind === "time" ? source.time.at(moment) : [])));
}
