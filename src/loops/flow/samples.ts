// A few rounds of a loop, with values in place of the variables. What holds between these is taken to hold for all.

import { DAY_MS } from "../../support/parsing/instant.ts";
import { add } from "../code/calendar.ts";
import type { Part, Reference } from "../code/template.ts";
import { referencesIn } from "../code/template.ts";
import { momentAt } from "../code/time.ts";
import { type NamedRound, render, textOf } from "../code/values.ts";
import { roundItems } from "../spec/items.ts";
import { hasInput, type Loop } from "../spec/model.ts";
import { itemPlannedFor } from "../spec/range.ts";
import { roundOf } from "../spec/rounds.ts";
import { isItemRead, roundReferences } from "../spec/workflow.ts";

/** Any time would do, but it must never change: stored outlines hold the values that it gives. */
const SAMPLE_TIME = Date.UTC(2001, 1, 14, 18);
const NEIGHBOURS = [0, 1, 2];
/** How many rounds are searched for two that give a variable the same value. */
const MOST_SEARCHED = 2000;

export interface SampleRound {
  round: NamedRound;
  /** Set where the items are made up. It tells this round's from another's. */
  madeUpItem?: number;
}

/** The same round for every version of a spec, so that their outlines can be compared. */
export function standardRound(loop: Loop): SampleRound {
  return plannedRound(loop, SAMPLE_TIME);
}

function plannedRound(loop: Loop, epochMs: number): SampleRound {
  const { range, pack = 1 } = loop;
  const isDated = range?.format !== undefined && pack === 1;
  const items = isDated ? [itemPlannedFor(range, momentAt(epochMs))] : [];
  return { round: roundOf(loop, { items }, 0, momentAt(epochMs)), madeUpItem: isDated ? undefined : 0 };
}

/** One item's rounds in the runs of several planned times: by default, of three days in a row. */
export function roundsOfDates(loop: Loop, times?: number[]): SampleRound[] {
  if (!times && loop.range?.format !== undefined) return stepsOfRange(loop);
  const all = (times ?? NEIGHBOURS.map((day) => SAMPLE_TIME + day * DAY_MS)).slice(0, MOST_SEARCHED);
  return telling(
    loop,
    all.map((time) => plannedRound(loop, time)),
  );
}

/** Rounds of one run. */
export function roundsOfRun(loop: Loop): SampleRound[] {
  if (loop.kind === "do-while" || !hasInput(loop)) return [];
  if (!loop.items) {
    if (loop.range?.format !== undefined) return stepsOfRange(loop);
    return NEIGHBOURS.map((index) => ({ round: { ...standardRound(loop).round, index }, madeUpItem: index }));
  }
  const input = { items: roundItems({ ...loop, maxIterations: Infinity }, loop.items), names: loop.itemNames };
  const firstOfEach = new Map(input.items.slice(0, MOST_SEARCHED).map((item, index) => [textOf(item), index]));
  const all = [...firstOfEach.values()].map((index) => ({ round: roundOf(loop, input, index, momentAt(SAMPLE_TIME)) }));
  return telling(loop, all);
}

function stepsOfRange(loop: Loop): SampleRound[] {
  const step = loop.range?.format === undefined ? ({ amount: 1, unit: "d" } as const) : loop.range.step;
  return NEIGHBOURS.map((at) => plannedRound(loop, +add(new Date(SAMPLE_TIME), { ...step, amount: step.amount * at })));
}

/** The first few, and for each variable the first two that agree in it, as two days of one month do. */
function telling(loop: Loop, all: SampleRound[]): SampleRound[] {
  const chosen = new Set(all.slice(0, NEIGHBOURS.length));
  const variables = new Map(roundReferences(loop).map((reference) => [reference.text, reference]));
  for (const variable of all.length > chosen.size ? variables.values() : []) {
    const seen = new Map<string, SampleRound>();
    for (const sample of all) {
      const value = sampleCode([variable], sample);
      const twin = seen.get(value);
      seen.set(value, sample);
      if (!twin) continue;
      chosen.add(twin).add(sample);
      break;
    }
  }
  return [...chosen];
}

/** Code as the round would run it. A value that only a run can give becomes a made-up word. */
export function sampleCode(parts: Part[], sample: SampleRound): string {
  return parts.map((part) => (typeof part === "string" ? part : sampleValue(part, sample))).join("");
}

function sampleValue(reference: Reference, sample: SampleRound): string {
  const { round, madeUpItem } = sample;
  const all = referencesIn([reference]);
  const readsOutput = all.some(({ source }) => source.kind === "output");
  if (!readsOutput && (madeUpItem === undefined || !all.some(isItemRead))) {
    try {
      return render([reference], round);
    } catch {
      // The run reports a value that does not fit. Here it only has to be some word.
    }
  }
  const { source, indexes, column } = reference;
  if (source.kind === "parameter" && indexes.length === 0) return sampleCode(source.parts, sample);
  const name = source.kind === "output" ? source.step : (column ?? indexes.filter(Number.isInteger).join("_"));
  // An output may be the same in every round, and the whole list is.
  const isOwn = all.some((one) => one.source.kind === "built-in" && one.source.name !== "array");
  return `${readsOutput ? "output" : "item"}_${name.replace(/[^\p{L}\p{N}]/gu, "_")}_${isOwn ? (madeUpItem ?? round.index) : "any"}`;
}
