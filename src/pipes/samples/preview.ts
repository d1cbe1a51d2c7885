import { LocalDatabase } from "../../sql/local/local-database.ts";
import { asFailure, badSpec } from "../../support/failure.ts";
import { type Json, tryParseJson } from "../../support/json.ts";
import type { Table } from "../../support/table.ts";
import { loadedColumns, selectSql } from "../ddl/statements.ts";
import type { Column, Pipe } from "../spec/model.ts";
import { parsePath } from "../spec/paths.ts";
import { SampleFaults } from "./faults.ts";
import { MESSAGES, stageMessages } from "./local-kafka.ts";
import { readSamples, type Sample } from "./read.ts";

/** Runs the pipe's own SELECT over the first samples, on DuckDB. */
export async function previewPipe(
  pipe: Pipe,
  path: string,
  limit: number,
): Promise<{ table: Table; warnings: string[] }> {
  const samples: Sample[] = [];
  for await (const batch of readSamples(path)) {
    samples.push(...batch.slice(0, limit + 1 - samples.length));
    if (samples.length > limit) break;
  }
  const more = samples.splice(limit).length > 0 ? [`Only the first ${limit} messages are shown; see --limit`] : [];
  const faults = new SampleFaults();
  const messages = samples.map((sample) => faults.parse(sample));
  const columns = loadedColumns(pipe);

  const database = await LocalDatabase.open();
  try {
    await stageMessages(database, pipe.kafka.topic, samples);
    const { rows } = await database.query(selectSql(columns, MESSAGES));
    const losses = columns.flatMap((column, at) => {
      const [key, ...deeper] = column.expression ? [] : column.path ? parsePath(column.path) : [column.name];
      const holdsValue = (row: number): boolean =>
        typeof key === "string" && deeper.length === 0 && (messages[row]?.[key] ?? "") !== "";
      const lost = rows.findIndex((cells, row) => cells[at] === null && holdsValue(row));
      if (lost >= 0)
        return [`line ${samples[lost]?.line}: ${column.name} is not a ${column.type}, and would load as NULL`];
      return rows.length > 0 && rows.every((cells) => cells[at] === null)
        ? [`${column.name} is NULL in every row shown`]
        : [];
    });
    const table = {
      columns: columns.map(({ name }) => name),
      rows: rows.map((row) => columns.map((column, at) => shown(row[at] ?? null, column))),
    };
    return { table, warnings: [...faults.warnings, ...losses, ...more] };
  } catch (error) {
    throw badSpec(
      `The SELECT fails on DuckDB: ${asFailure(error).message}`,
      "DuckDB lacks some of ClickZetta's functions, so an expression may still work in Studio.",
    );
  } finally {
    database.close();
  }
}

function shown(cell: Json, { type }: Column): Json {
  if (typeof cell !== "string") return cell;
  if (/^json$/i.test(type)) return (tryParseJson(cell) ?? null) as Json;
  return /^timestamp/i.test(type) ? cell.replace(/^(\S+) ([\d:.]+)$/, "$1T$2Z") : cell;
}
