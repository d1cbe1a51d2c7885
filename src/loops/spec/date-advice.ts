// Dates that a loop is given in a way that will not do what the user means.
import { closingOf } from "../../sql/groups.ts";
import { splitStatements } from "../../sql/statements.ts";
import { isSymbol, isWord } from "../../sql/tokens.ts";
import { badInput, type Hint } from "../../support/failure.ts";
import { STUDIO_OFFSET_MINUTES } from "../../support/parsing/instant.ts";
import { add, parseDate } from "../code/calendar.ts";
import type { Items } from "../code/item-list.ts";
import type { Reference } from "../code/template.ts";
import { momentOf } from "../code/time.ts";
import type { CodeStep, Loop } from "./model.ts";
import { fixRange, plannedTimeOf, rangeEnd } from "./range.ts";
import { isItemRead, roundReferences } from "./workflow.ts";

const DATE_NAME = /(^|_)(dates?|days?|months?|hours?|dt|ds|pt|ymd|bizdate)($|_)|日期|月份/i;
const DATE_IN_SCRIPT = /\b(date|datetime|strftime|timedelta|20\d\d-?[01]\d-?[0-3]\d)\b/;

/** Warnings about a loop's own dates. A backfill brings dates of its own, and leaves these out. */
export function dateAdvice(loop: Loop): string[] {
  return [...oneDateForAll(loop, loop.items), ...unendedDates(loop)];
}

/** Items that are dates do not set a round's business date. Without `items`, the upstream's code is judged. */
function oneDateForAll(loop: Loop, items: Items | undefined): string[] {
  const time = timeRead(loop);
  if (loop.range || !time) return [];
  const dates = items && datesIn(items)?.toSorted();
  if (items ? !dates || dates.length < 2 : !(loop.upstream && seemsToGiveDates(loop.upstream))) return [];
  const [from, to] = dates ? [dates[0], dates.at(-1)] : ["FIRST", "LAST"];
  const isYesterday = time.source.kind === "time" && /^(bizdate|sys_biz_day)$/.test(time.source.time.spelling);
  return [
    `The items ${dates ? "are" : "seem to be"} dates, but ${time.text} does not follow them: it is ${isYesterday ? "yesterday" : "the same"} in every round. To give each round its own date, write range: {from: ${from}, to: ${to}}`,
  ];
}

/** The same, once an upstream has run, unless its code has drawn the warning already. */
export function upstreamDateAdvice(loop: Loop, items: Items): string[] {
  return oneDateForAll(loop, undefined).length > 0 ? [] : oneDateForAll(loop, items);
}

/** For the spec as written: `--range` does not change what a schedule runs. */
export function sameDatesEachRun({ schedule, mode, range, items }: Loop): string[] {
  return schedule && mode !== "driven" && range?.format && items
    ? ["Every scheduled run repeats the same dates. For a range that moves, write its ends like $[yyyy-MM-dd, -7d]"]
    : [];
}

function unendedDates({ range, items }: Loop): string[] {
  if (range?.format === undefined || !items) return [];
  const now = momentOf(undefined).epochMs + STUDIO_OFFSET_MINUTES * 60_000;
  const unended = items.flat().filter((item) => {
    const date = parseDate(item);
    return date && +add(date.wall, { amount: 1, unit: date.unit }) > now;
  });
  const [first, ...later] = unended;
  if (!first) return [];
  const which = later.length > 0 ? `${unended.length} dates of the range, from ${first} on, have` : `${first} has`;
  return [`${which} not ended yet, so the data may be missing or incomplete`];
}

/**
 * `--range` replaces a loop's items. That is wrong where they are not dates, or where its schedule skips most dates.
 * `written` is the spec's own loop, and `changed` is that loop with the range.
 */
export async function checkGivenRange(written: Loop, changed: Loop, backfill: string[]): Promise<Hint[]> {
  const { range, items = [], schedule } = changed;
  if (range?.format === undefined || written.range?.format !== undefined) return [];
  const warnings: Hint[] = [];
  const itemRead = roundReferences(changed).find(isItemRead);
  if (itemRead && !mayHaveDates(written)) {
    const cause = `--range replaces the items, so ${itemRead.text} would be a date. The spec's own items ${written.upstream ? "do not look like" : "are not"} dates`;
    const text = "To run the loop with its own items for each of these dates, run:";
    if (schedule || timeRead(changed)) throw badInput(cause, { text, command: backfill });
    warnings.push({ text: `${cause}. ${text}`, command: backfill });
  }
  if (!schedule) return warnings;
  const fixed = fixRange(range, momentOf(undefined));
  const [start, end] = [items[0] as string, rangeEnd(fixed)].map((item) => plannedTimeOf(range, item).epochMs);
  const { nextTimes } = await import("./schedule.ts");
  const times = nextTimes(schedule, items.length + 1, (start as number) - 1);
  const runs = times.filter((time) => Date.parse(time) < (end as number)).length;
  if (runs === items.length) return warnings;
  const scheduled = runs > items.length ? "more often than that" : runs === 1 ? "once" : `${runs} times`;
  const text = `--range gives ${items.length} rounds, but the schedule "${schedule}" runs ${scheduled} in that time. To run only what the schedule would, run:`;
  return [...warnings, { text, command: backfill }];
}

function timeRead(loop: Loop): Reference | undefined {
  return roundReferences(loop).find(({ source }) => source.kind === "time");
}

/** The items, if each is a date. */
function datesIn(items: Items): string[] | undefined {
  const cells = items.map((item) => (typeof item === "string" ? item : item.length === 1 ? item[0] : undefined));
  return cells.every((cell): cell is string => cell !== undefined && parseDate(cell) !== undefined) ? cells : undefined;
}

function mayHaveDates({ items, range, upstream }: Loop): boolean {
  if (upstream) return seemsToGiveDates(upstream);
  return !range && datesIn(items ?? []) !== undefined;
}

/** Judged by the names and values in a query's select list, or by the words of a script. */
function seemsToGiveDates({ type, code }: CodeStep): boolean {
  if (type !== "sql") return DATE_IN_SCRIPT.test(code.text);
  const { tokens = [] } = splitStatements(code.text).at(-1) ?? {};
  let at = 0;
  while (at < tokens.length && !isWord(tokens[at], "SELECT")) at = skip(at);
  const start = at;
  while (at < tokens.length && !isWord(tokens[at], "FROM")) {
    // Rows of several columns are more than dates.
    if (isSymbol(tokens[at], ",")) return false;
    at = skip(at);
  }
  return tokens
    .slice(start, at)
    .some(({ kind, value }) => (kind === "string" ? parseDate(value) : DATE_NAME.test(value)));

  function skip(from: number): number {
    return (isSymbol(tokens[from], "(") ? closingOf(tokens, from) : from) + 1;
  }
}
