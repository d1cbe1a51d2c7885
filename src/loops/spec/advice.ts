import { shorten } from "../../support/text/text.ts";
import { formatter } from "../code/calendar.ts";
import { columnIndex, hasRows } from "../code/item-list.ts";
import { DIGESTED, type SpecWarn, type SpecWarnings } from "../code/spec-warnings.ts";
import { isNamedTime } from "../code/time.ts";
import type { Input } from "./input.ts";
import type { Loop } from "./model.ts";
import { plannedTimeOf, splitRange } from "./range.ts";
import type { LoopSpec } from "./schema.ts";
import { isItemRead, readIndex, referencesOf, roundReferences } from "./workflow.ts";

/** Warnings for what a spec may say, but seldom means. */
export function adviceOn(loop: Loop): string[] {
  const checks = [fixedIndex, oddItems, emptyColumns, dayAfter, dayBefore, idleKeys];
  return checks.flatMap((check) => check(loop));
}

export function warnOfRepeats({ items = [] }: Input, warn: SpecWarn): void {
  const count = items.length - new Set(hasRows(items) ? items.map((row) => JSON.stringify(row)) : items).size;
  if (count > 0) warn(`${count} of the items repeat an earlier one, and will run again`, DIGESTED.repeatedItems(count));
}

/** Their order is part of the spec's digest. */
export function warnOfIdleValues(loop: Loop, { concurrency = 1, strategy }: LoopSpec, warnings: SpecWarnings): void {
  for (const step of [...loop.body, loop.upstream, loop.condition].filter((one) => one !== undefined)) {
    const warn = warnings.inStep(step.name);
    for (const { source } of referencesOf(step)) {
      if (source.kind !== "task") continue;
      warn(`${source.name} has its real value only in a scheduled run`, DIGESTED.taskParameter(source.name));
    }
  }
  if (concurrency > 1 && strategy !== "parallel")
    warnings.add("concurrency has no effect without strategy: parallel", DIGESTED.idleConcurrency);
  if (loop.schedule && loop.mode === "driven")
    warnings.add("schedule has no effect on a driven loop: Studio cannot start it", DIGESTED.idleSchedule);
}

function fixedIndex(loop: Loop): string[] {
  const isFlat = loop.items ? loop.items.length > 0 && !hasRows(loop.items) : loop.range !== undefined;
  const indexed = roundReferences(loop).find((reference) => readIndex(reference)?.of === "current");
  const isPacked = (loop.pack ?? 1) > 1;
  if (!indexed || !(isFlat || isPacked)) return [];
  return [
    `The items are not rows, so ${indexed.text} is the same item of the list in every round. This round's item is \${dag.foreach.current}`,
  ];
}

function oddItems({ items = [], range }: Loop): string[] {
  const cells = range ? [] : items.flat();
  const time = cells.find((cell) => isNamedTime(cell.replace(/^\$\{?|\}$/g, "")) || /\$\[ ?yy/i.test(cell));
  const ends = cells.map(splitRange).find((pair) => pair && /^\d[\d/ :-]*$/.test(pair.from) && /^\d/.test(pair.to));
  return [
    time &&
      `The item "${shorten(time, 80)}" stays text, because time parameters do not work in items. Put it under params, or make it an end of a range`,
    ends &&
      `"${ends.from}..${ends.to}" is one item. For every value from one to the other, write range: {from: ${ends.from}, to: ${ends.to}}`,
  ].filter((warning) => typeof warning === "string");
}

function emptyColumns(loop: Loop): string[] {
  const { items = [], itemNames = [] } = loop;
  return [...new Set(roundReferences(loop).flatMap(({ column }) => column ?? []))].flatMap((column) => {
    const at = columnIndex(itemNames, column);
    const first = items.findIndex((row) => row[at] === "");
    return first < 0 ? [] : [`Item ${first + 1} has no value for "${column}", so \${item.${column}} is empty there`];
  });
}

/** `$[yyyy-MM-dd]` looks like the round's date, and is the planned day, which follows it. */
function dayAfter(loop: Loop): string[] {
  const { range } = loop;
  if (!range?.format?.endsWith("dd")) return [];
  const references = roundReferences(loop);
  const moment = plannedTimeOf(range, formatter(range.format)(new Date("2026-05-20"), 0));
  const days = references.flatMap(({ text, source }) =>
    source.kind === "time" ? [{ text, digits: source.time.at(moment).replace(/\D/g, "") }] : [],
  );
  if (!days[0] || references.some(isItemRead) || !days.every(({ digits }) => digits.startsWith("20260521"))) return [];
  return [
    `${days[0].text} is the day after each round's date, as in Studio's backfill. The date itself is bizdate, sys_biz_day or $[yyyy-MM-dd, -1d]`,
  ];
}

/** An hour is its round's planned time, so `bizdate` there is the day before it. */
function dayBefore(loop: Loop): string[] {
  if (!loop.range?.format?.includes("HH")) return [];
  const read = roundReferences(loop).find(
    ({ source }) => source.kind === "time" && /^(bizdate|sys_biz_|biz_format)/.test(source.time.spelling),
  );
  return read
    ? [`In a range of hours, ${read.text} is the day before each round's hour. Its own day is $[yyyyMMdd]`]
    : [];
}

function idleKeys({ mode, schedule, dependsOn, retries, retryDelaySeconds, body }: Loop): string[] {
  const isScheduled = schedule !== undefined && mode !== "driven";
  const isAllSql = body.every(({ type }) => type === "sql");
  return [
    schedule && !isScheduled && isAllSql && "With mode: script, Studio would run this loop on its schedule",
    dependsOn?.length &&
      !isScheduled &&
      "dependsOn has no effect without a schedule in Studio: a manual run does not wait for other tasks",
    retryDelaySeconds && !retries && "retryDelaySeconds has no effect without retries",
  ].filter((warning) => typeof warning === "string" && warning !== "") as string[];
}
