import { badInput } from "../support/failure.ts";
import { shorten } from "../support/text.ts";
import { hasRows, type Items } from "./model.ts";
import type { Part, Reference, Source } from "./template.ts";
import type { Moment } from "./time.ts";

export type Value = string | Items;

/** What a round's variables are read from. */
export interface Round {
  loopName: string;
  moment: Moment;
  items: Items;
  /** From 0. */
  index: number;
  /** By step. `undefined` in a plan, where nothing has run: such a variable then stays as written. */
  outputs?: Map<string, Value>;
}

/** A list is joined with commas, and so is a table of one column. A wider table is JSON, as a temporary run takes it. */
export function textOf(value: Value): string {
  return listOf(value)?.join(",") ?? (typeof value === "string" ? value : JSON.stringify(value));
}

function listOf(value: Value): string[] | undefined {
  if (typeof value === "string") return undefined;
  if (!hasRows(value)) return value;
  return value.every((row) => row.length === 1) ? value.flat() : undefined;
}

/** One pass: a value that looks like a variable is never read again. `blindly` is how Studio does it. */
export function render(parts: Part[], round: Round, blindly = false): string {
  let text = "";
  for (const part of parts) {
    const value = typeof part === "string" ? undefined : evaluate(part, round);
    if (typeof part === "string") text += part;
    else if (value === undefined) text += part.text;
    else if (blindly || !part.quote) text += textOf(value);
    else text += quoted(part, part.quote(textOf(value), listOf(value)), value);
  }
  return text;
}

function quoted(reference: Reference, safe: string | { refused: string }, value: Value): string {
  if (typeof safe === "string") return safe;
  const shown = shorten(textOf(value), 200);
  throw badInput(
    `the value «${shown}» cannot stay text at ${reference.text}, which stands ${safe.refused}`,
    "Give the value to a command as an argument of its own, or put it in an ordinary quoted string.",
  );
}

function evaluate(reference: Reference, round: Round): Value | undefined {
  let value = read(reference.source, round, reference.indexes.length > 0);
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

function read(source: Source, round: Round, isIndexed: boolean): Value | undefined {
  switch (source.kind) {
    case "time":
      return source.time.at(round.moment);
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
      return only.indexes.length > 0 || only.length ? evaluate(only, round) : read(only.source, round, isIndexed);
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
