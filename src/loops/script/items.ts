import type { SpecPath } from "../../support/parsing/spec-file.ts";
import { parseDate, type WrittenDate } from "../code/calendar.ts";
import { columnIndex, hasRows, type ItemList } from "../code/item-list.ts";
import { momentOf, type TimeExpression } from "../code/time.ts";
import { roundItems } from "../spec/items.ts";
import type { Loop } from "../spec/model.ts";
import { type DateRange, isFixed, type NumberRange, type RangeEnd, rangeItems } from "../spec/range.ts";
import { notCovered } from "./coverage.ts";
import type { Program } from "./program.ts";
import { block, type Lines, pythonList, pythonString } from "./python.ts";
import { pythonFormat, shifted } from "./times.ts";

/** For samples of a time's format. It is fixed, so that a spec gives the same code on any day. */
export const ANY_MOMENT = momentOf("2026-03-18 02:00:00");

/** How a script gets its items. */
export interface ScriptItems {
  /** Code that sets `items`, and `columns` if they have names. Empty for a loop without input. */
  setup: Lines;
  /** The items, if they are the same at every run. */
  known?: ItemList;
  areRows: boolean;
  hasNames: boolean;
  /** Every item differs from this one in its digits only. */
  sample?: string;
  /** For a range of dates: Python for the planned time of an item's round. */
  plannedTime?(item: string): string;
  /** The constant that holds a named column's index. */
  column(name: string): string;
  /** The constants that were asked for, each with the code for its value. */
  columnPlaces: Map<string, string>;
}

type ItemSource = Pick<ScriptItems, "setup" | "known" | "areRows" | "hasNames" | "sample">;

/** `given` are an earlier run's items, already packed. */
export function scriptItems(loop: Loop, program: Program, given?: ItemList): ScriptItems {
  const source = given ? listed(given) : itemSource(loop, program);
  const columnPlaces = new Map<string, string>();
  const column = (name: string): string => {
    const constant = program.name(`column ${name}`, name.toUpperCase());
    const names = source.known?.names;
    const place = names ? columnIndex(names, name) : `column(columns, ${pythonString(name)})`;
    columnPlaces.set(constant, String(place));
    return constant;
  };
  const { range, pack = 1 } = loop;
  const isDated = range?.format !== undefined && pack === 1 && !source.areRows;
  const plannedTime = isDated ? (item: string): string => plannedTimeOf(range, item, loop, program) : undefined;
  return { ...source, column, columnPlaces, plannedTime };
}

function itemSource(loop: Loop, program: Program): ItemSource {
  const { items, itemNames, range, pack = 1 } = loop;
  const packing = (values: string): string | false => pack > 1 && `items = pack(${values}, ${pack})`;
  const known = items && { items: roundItems(loop, items), names: itemNames };
  // --items keeps the range, for its planned times.
  if (range && (!items || (isFixed(range) && String(items) === String(rangeItems(range, ANY_MOMENT))))) {
    const setup = range.format === undefined ? numbers(range, loop, program) : dates(range, loop, program);
    const sample = pack === 1 ? sampleOf(range.from) : undefined;
    const isBackwards = !items && block("if not items", 'raise ValueError("the range ends before its start")');
    return { setup: [setup, isBackwards, packing("items")], known, areRows: false, hasNames: false, sample };
  }
  if (known) return listed(known);
  if (!loop.upstream) return { setup: [], known: { items: [] }, areRows: false, hasNames: false };
  const oneColumn = block(
    "if items and len(columns) > 1",
    'raise ValueError("pack joins single items, and these are rows")',
  );
  return {
    setup: ["columns, items = upstream", pack > 1 && oneColumn, packing("[row[0] for row in items]")],
    areRows: pack === 1,
    hasNames: pack === 1,
  };
}

function listed(known: ItemList): ItemSource {
  const { items, names } = known;
  const row = (values: string[]): string => `[${values.map((value) => pythonString(value)).join(", ")}]`;
  const entries = items.map((item) => (typeof item === "string" ? pythonString(item) : row(item)));
  const setup = [names && `columns = ${row(names)}`, `items = ${pythonList(entries)}`];
  return { setup, known, areRows: hasRows(items), hasNames: names !== undefined };
}

/** The constant for a time that Studio works out. Studio puts its text between our quotes without escaping it. */
export function timeParameter(loop: Loop, program: Program, time: TimeExpression, wish: string, at: SpecPath): string {
  const sample = time.at(ANY_MOMENT);
  if (pythonString(sample) !== `"${sample}"`)
    throw notCovered(loop, at, `${time.spelling}, whose format has a quote or a backslash`);
  planTimeParameter(program);
  return program.parameter(time.spelling, wish);
}

/** Every script that uses time logs its planned time, because a repair needs it. */
export function planTimeParameter(program: Program): string {
  return program.parameter("sys_plan_datetime", "plan_time");
}

const sampleOf = (end: RangeEnd): string => (typeof end === "string" ? end : end.at(ANY_MOMENT));

function endsOf({ from, to }: DateRange | NumberRange, loop: Loop, program: Program): [string, string] {
  const formatted = (end: RangeEnd, wish: string): string =>
    typeof end === "string" ? pythonString(end) : timeParameter(loop, program, end, wish, ["range"]);
  return [formatted(from, "range_from"), formatted(to, "range_to")];
}

function numbers(range: NumberRange, loop: Loop, program: Program): Lines {
  const [from, to] = endsOf(range, loop, program);
  const whole = (end: RangeEnd, code: string): string =>
    typeof end === "string" ? String(BigInt(end)) : `int(${code})`;
  const step = range.step.amount > 1 ? `, ${range.step.amount}` : "";
  const fixedWidth = sampleOf(range.from).startsWith("0") ? `.zfill(${sampleOf(range.from).length})` : "";
  const padding = typeof range.from === "string" ? fixedWidth : `.zfill(len(${from}) if ${from}[0] == "0" else 0)`;
  return [
    `items = [str(number)${padding} for number in range(${whole(range.from, from)}, ${whole(range.to, to)} + 1${step})]`,
  ];
}

function dates(range: DateRange, loop: Loop, program: Program): Lines {
  const [from, to] = endsOf(range, loop, program);
  const last = parseDate(sampleOf(range.to)) as WrittenDate;
  const format = pythonFormat(range.format);
  return [
    `first = datetime.strptime(${from}, ${format})`,
    `end = ${shifted(`datetime.strptime(${to}, ${pythonFormat(last.format)})`, { amount: 1, unit: last.unit })}`,
    "items = []",
    block(
      `while (day := ${shifted("first", range.step, "len(items)")}) < end`,
      `items.append(day.strftime(${format}))`,
    ),
  ];
}

/** A day or month is planned for the midnight after it, and an hour for itself. */
function plannedTimeOf({ format }: DateRange, item: string, loop: Loop, program: Program): string {
  const read = `datetime.strptime(${item}, ${pythonFormat(format)})`;
  const own = format.includes("HH") ? read : shifted(read, { amount: 1, unit: "d" });
  if (loop.kind === "for-each") return own;
  return `${own} if index < len(items) else datetime.fromisoformat(${planTimeParameter(program)})`;
}
