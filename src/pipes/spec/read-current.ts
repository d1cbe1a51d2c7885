import type { SpecFile } from "../../support/parsing/spec-file.ts";
import { nearestName } from "../../support/text/nearest.ts";
import { startPosition } from "../ddl/start-position.ts";
import { type Current, type CurrentColumn, DEFAULT_KEEP } from "./model.ts";
import type { PipeSpec } from "./schema.ts";
import { canonicalType, checkType } from "./types.ts";

const TIMES = /^timestamp/;
const ENCODED_TYPES: Record<NonNullable<CurrentColumn["encoding"]>, [RegExp, string]> = {
  days: [/^date/, "DATE"],
  seconds: [TIMES, "TIMESTAMP or TIMESTAMP_NTZ"],
  milliseconds: [TIMES, "TIMESTAMP or TIMESTAMP_NTZ"],
  microseconds: [TIMES, "TIMESTAMP or TIMESTAMP_NTZ"],
  nanoseconds: [TIMES, "TIMESTAMP or TIMESTAMP_NTZ"],
  base64: [/^(decimal|binary)/, "DECIMAL or BINARY"],
  json: [/^(json|array|map|struct)/, "JSON"],
};

/** Checks a spec's `current` section. */
export async function readCurrent(spec: PipeSpec, file: SpecFile): Promise<Current | undefined> {
  if (!spec.current) return undefined;
  const { table, columns, refreshMinutes, startFrom } = spec.current;
  if (!spec.changes)
    throw file.error(["current"], "needs a changes section that gives the format", "Example: changes: {format: keyed}");
  if (table.toLowerCase() === spec.table.toLowerCase())
    throw file.error(["current", "table"], "must differ from table, which is the change log");
  if (DEFAULT_KEEP.some((part) => !spec.keep?.includes(part)))
    throw file.error(["current"], `is computed from the kept records, so it needs keep: [${DEFAULT_KEEP.join(", ")}]`);
  if ((spec.lifecycleDays ?? -1) > 0) {
    throw file.error(
      ["lifecycleDays"],
      "cannot be used with current: a row that has not changed for that long would disappear from the current table",
    );
  }
  await checkColumns(columns, file);
  const names = columns.map(({ name }) => name);
  const key = spec.current.key.map((given, at) => {
    const found = names.find((name) => name.toLowerCase() === given.toLowerCase());
    if (found) return found;
    const nearest = nearestName(given, names);
    const message = `${given} is not in current.columns${nearest ? `. Did you mean ${nearest}?` : ""}`;
    throw file.error(["current", "key", at], message);
  });
  const start = startFrom && (await file.blaming(["current", "startFrom"], () => startPosition(startFrom)));
  if (start && !/^\d+$/.test(start)) throw file.error(["current", "startFrom"], "must be a time with its zone");
  const startFromMs = start ? Number(start) : undefined;
  return { table, key: [...new Set(key)], columns, refreshMinutes, startFromMs, changes: spec.changes };
}

async function checkColumns(columns: CurrentColumn[], file: SpecFile): Promise<void> {
  const taken = new Set<string>();
  for (const [at, { name, type, encoding }] of columns.entries()) {
    const place = ["current", "columns", at];
    if (taken.has(name.toLowerCase())) throw file.error([...place, "name"], `${name} is listed twice`);
    taken.add(name.toLowerCase());
    await file.blaming([...place, "type"], () => checkType(type));
    const [fits, wanted] = encoding ? ENCODED_TYPES[encoding] : [];
    if (fits && !fits.test(canonicalType(type)))
      throw file.error([...place, "encoding"], `${encoding} is for a column of type ${wanted}, not ${type}`);
  }
}

export function currentCautions({ current, startFrom, where }: PipeSpec): string[] {
  if (!current) return [];
  return [
    startFrom?.toLowerCase() !== "earliest" &&
      `Without startFrom: earliest, ${current.table} gets only the rows that change after the pipe starts`,
    where && `A delete that the where filter drops leaves its row in ${current.table}. In a tombstone, j is NULL`,
  ].filter((caution) => typeof caution === "string");
}
