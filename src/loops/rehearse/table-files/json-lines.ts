import { isLosslessNumber, parse, stringify } from "lossless-json";
import type { RowSource } from "../../../sql/local/load/row-source.ts";
import { badInput, messageOf } from "../../../support/failure.ts";
import { isRecord } from "../../../support/parsing/json.ts";
import { columnsNamed } from "./cells.ts";

interface PlacedValue {
  place: string;
  value: unknown;
}

/** One object a line, or one list of objects. Numbers keep their digits, and a nested value becomes JSON text. */
export function readJsonLines(text: string, path: string): RowSource {
  const values = text.trimStart().startsWith("[") ? listedValues(text, path) : valuesByLine(text, path);
  const records = values.map(({ place, value }) => {
    if (isRecord(value) && !isLosslessNumber(value)) return new Map(Object.entries(value));
    throw badInput(`${path} ${place} is not a JSON object`);
  });
  const keys = new Set<string>();
  for (const record of records) for (const key of record.keys()) keys.add(key);
  const names = [...keys];
  if (names.length === 0) throw badInput(`${path} is empty, so its columns are unknown`);
  const hasStrings = (key = ""): boolean => records.some((record) => typeof record.get(key) === "string");
  return {
    label: path,
    columns: columnsNamed(names, path).map((column, at) => ({ ...column, isQuoted: hasStrings(names[at]) })),
    rows: records.map((record) => names.map((key) => cellOfJson(record.get(key)))),
    numberStyle: "plain",
    placeOf: (row) => values[row]?.place ?? "",
  };
}

export function cellOfJson(value: unknown): string | null {
  if (value === null || value === undefined) return null;
  return typeof value === "object" ? (stringify(value) ?? null) : String(value);
}

function parsed(text: string, where: string): unknown {
  try {
    return parse(text, null, { onDuplicateKey: ({ newValue }) => newValue });
  } catch (error) {
    throw badInput(`${where} is not valid JSON: ${messageOf(error)}`, "Write one JSON object on each line.");
  }
}

function listedValues(text: string, path: string): PlacedValue[] {
  return (parsed(text, path) as unknown[]).map((value, at) => ({ place: `item ${at + 1}`, value }));
}

function valuesByLine(text: string, path: string): PlacedValue[] {
  return text.split("\n").flatMap((line, at) => {
    const place = `line ${at + 1}`;
    return line.trim() ? { place, value: parsed(line.trim(), `${path} ${place}`) } : [];
  });
}
