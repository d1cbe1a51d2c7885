import { badInput } from "../../support/failure.ts";
import { shorten } from "../../support/text/text.ts";
import { columnIndex, hasRows, type Items } from "./item-list.ts";
import { noSuchColumn, type Part, type Reference, type VariableSource } from "./template.ts";
import type { Moment } from "./time.ts";
import { noWindow, type WindowSource } from "./variables.ts";

export type VariableValue = string | Items;

/** What a round's variables are read from. */
export interface Round {
  loopName: string;
  /** This round's planned time. */
  moment: Moment;
  items: Items;
  /** From 0. */
  index: number;
  /** In a range of dates, the bounds of this round's step. It is worked out only for code that reads it. */
  window?(): Record<WindowSource["edge"], string>;
  /** By step. `undefined` in a plan, where nothing has run: such a variable then stays as written. */
  outputs?: Map<string, VariableValue>;
}

/** A round whose items may have names. */
export interface NamedRound extends Round {
  names?: string[];
}

/** A list is joined with commas, and so is a table of one column. A wider table is JSON, as a temporary run takes it. */
export function textOf(value: VariableValue): string {
  return typeof value === "string" ? value : (listOf(value)?.join(",") ?? JSON.stringify(value));
}

function listOf(value: VariableValue): string[] | undefined {
  if (typeof value === "string") return undefined;
  if (!hasRows(value)) return value;
  return value.every((row) => row.length === 1) ? value.flat() : undefined;
}

/** One pass: a value that looks like a variable is never read again. `onEscape` hears of a value that had to change. */
export function render(parts: Part[], round: Round, onEscape?: () => void): string {
  let code = "";
  for (let at = 0; at < parts.length; at++) {
    const part = parts[at] as Part;
    code += typeof part === "string" ? part : substitute(part, round, onEscape);
  }
  return code;
}

function substitute(reference: Exclude<Part, string>, round: Round, onEscape?: () => void): string {
  const value = evaluate(reference, round);
  if (value === undefined) return reference.text;
  const text = textOf(value);
  const safe = reference.quote ? reference.quote(text, listOf(value)) : text;
  if (safe === text) return text;
  if (typeof safe !== "string") {
    throw badInput(
      `the value «${shorten(text, 200)}» cannot stay text at ${reference.text}, which is ${safe.refused}`,
      "Put the variable in an ordinary quoted string, or pass it to a command as a separate argument.",
    );
  }
  onEscape?.();
  return safe;
}

function evaluate(reference: Reference, round: Round): VariableValue | undefined {
  if (reference.column !== undefined) return readColumn(reference.column, round);
  const isIndexed = reference.indexes.length > 0;
  let value = read(reference.source, round, isIndexed);
  if (!isIndexed && !reference.length) return value;
  for (const written of reference.indexes) {
    const index = typeof written === "number" ? written : evaluate(written, round);
    if (value === undefined || index === undefined) return undefined;
    const list: (string | string[])[] = typeof value === "string" ? value.split(",") : value;
    value = /^\d+$/.test(String(index)) ? list[Number(index)] : undefined;
    if (value === undefined) {
      throw badInput(`${reference.text} asks for index ${index} of ${list.length} values; indexes start at 0`);
    }
  }
  if (value === undefined || !reference.length) return value;
  return String((typeof value === "string" ? value.split(",") : value).length);
}

function readColumn(column: string, round: NamedRound): VariableValue | undefined {
  const { names = [] } = round;
  const at = columnIndex(names, column);
  if (at < 0) throw noSuchColumn(column, names);
  if (names.lastIndexOf(names[at] as string) !== at) throw badInput(`the items have two columns named "${column}"`);
  return read({ kind: "built-in", name: "current" }, round, true)?.[at];
}

function read(source: VariableSource, round: Round, isIndexed: boolean): VariableValue | undefined {
  switch (source.kind) {
    case "time":
      return source.time.at(round.moment);
    case "window":
      if (!round.window) throw noWindow(source);
      return round.window()[source.edge];
    case "task":
      return source.name === "sys_task_name" ? round.loopName : source.name;
    case "output": {
      const output = round.outputs?.get(source.step);
      if (round.outputs && output === undefined)
        throw badInput(`step "${source.step}" did not run, so it has no output`);
      return output;
    }
    case "parameter": {
      const [only, ...others] = source.parts;
      if (typeof only !== "object" || others.length > 0) return render(source.parts, round);
      const isWhole = only.indexes.length === 0 && !only.length && only.column === undefined;
      return isWhole ? read(only.source, round, isIndexed) : evaluate(only, round);
    }
    case "built-in":
      if (source.name === "loopTimes") return String(round.index + 1);
      if (source.name === "offset") return String(round.index);
      // As DataWorks documents it, an index on the current item of a plain list reads the whole list.
      if (source.name === "array" || (isIndexed && !hasRows(round.items))) return round.items;
      if (round.index >= round.items.length)
        throw badInput(`there are ${round.items.length} items, and no more for this round`);
      return round.items[round.index];
  }
}
