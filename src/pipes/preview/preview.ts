import { isNotLocal } from "../../sql/local/failures.ts";
import { LocalDatabase } from "../../sql/local/local-database.ts";
import { asFailure, badSpec } from "../../support/failure.ts";
import { type Json, tryParseJson } from "../../support/parsing/json.ts";
import type { Table } from "../../support/text/table.ts";
import { loadedColumns, partitionSql, selectSql } from "../ddl/statements.ts";
import { FORM_WARNINGS, type ReadOptions, readSamples, warningInto } from "../samples/read.ts";
import type { Sample } from "../samples/sample.ts";
import { nanosOf } from "../samples/text-times.ts";
import { type Column, PARTITION_COLUMN, type Pipe } from "../spec/model.ts";
import { pathOf } from "../spec/paths.ts";
import { canonicalType } from "../spec/types.ts";
import { Account } from "./account.ts";
import { MESSAGES, stageMessages } from "./local-kafka.ts";

const MOST_COMPARED = 100_000;
const BATCH = 5000;

export interface Preview {
  table: Table;
  account: Account;
  warnings: string[];
}

/** Shows the first `limit` messages of a file as rows, and accounts for the values of the later ones too. */
export async function previewPipe(pipe: Pipe, path: string, limit: number): Promise<Preview> {
  const [guesses, notes] = [new Set<string>(), new Set<string>()];
  const most = Math.max(limit, MOST_COMPARED);
  async function* batches(): AsyncGenerator<Sample[]> {
    let [held, count]: [Sample[], number] = [[], 0];
    for await (const samples of readSamples(path, { lists: listsFor(pipe, path), onForm: warningInto(guesses) })) {
      held = held.concat(samples.slice(0, most - count));
      count += samples.length;
      if (count > most) break;
      while (held.length >= BATCH) yield held.splice(0, BATCH);
    }
    yield held;
    if (count === 0) notes.add(`${path} holds no message`);
    if (count > limit) notes.add(`Only the first ${limit} messages are shown; see --limit`);
    if (count > most) notes.add(`Only the first ${most} messages were compared with their rows`);
  }
  const preview = await previewMessages(pipe, batches(), limit, ({ line }) => `line ${line}`);
  return { ...preview, warnings: [...guesses, ...preview.warnings, ...notes] };
}

/** Columns that were inferred from a list of messages are shown with those messages. */
function listsFor({ columns, samples, cautions }: Pipe, path: string): ReadOptions["lists"] {
  if (columns.some((column) => !column.expression && typeof pathOf(column)[0] !== "string")) return "whole";
  return path === samples && cautions?.some((caution) => caution === FORM_WARNINGS.list) ? "guess" : undefined;
}

/** Runs the pipe's own SELECT over messages, on DuckDB. */
export async function previewMessages(
  pipe: Pipe,
  batches: AsyncIterable<Sample[]> | Sample[][],
  limit: number,
  placeOf: (sample: Sample) => string,
): Promise<Preview> {
  const loaded = loadedColumns(pipe);
  const select = selectSql(loaded, MESSAGES);
  const { partitionBy } = pipe;
  const columns = partitionBy ? [...loaded, { name: PARTITION_COLUMN, type: "STRING" }] : loaded;
  const sql = partitionBy ? `SELECT *, ${partitionSql(partitionBy)} AS ${PARTITION_COLUMN} FROM (${select})` : select;
  const table: Table = { columns: columns.map(({ name }) => name), rows: [] };
  const account = new Account(pipe);
  const doubts = new Set<string>();

  const database = await LocalDatabase.open();
  try {
    for await (const samples of batches) {
      await stageMessages(database, pipe.kafka.topic, samples, account.messages);
      const { rows, warnings } = await database.query(sql).catch(blameSelect);
      if (rows.length !== samples.length)
        throw badSpec(
          "An expression gives several rows for a message, or one for several, so the rows cannot be previewed",
        );
      for (const warning of warnings) doubts.add(warning);
      for (const [at, sample] of samples.entries()) account.add(sample, rows[at] ?? [], placeOf(sample));
      for (const row of rows.slice(0, limit - table.rows.length))
        table.rows.push(columns.map((column, at) => shown(row[at] ?? null, column)));
    }
  } finally {
    database.close();
  }
  return { table, account, warnings: [...account.warnings, ...doubts] };
}

function blameSelect(error: unknown): never {
  const hint = isNotLocal(error)
    ? "The expression may still work in Studio: pipe rebuild asks it with EXPLAIN first."
    : undefined;
  throw badSpec(`The SELECT fails on DuckDB: ${asFailure(error).message}`, hint);
}

/** JSON as a value, and an instant in UTC. */
function shown(cell: Json, column: Column): Json {
  if (typeof cell !== "string") return cell;
  const type = canonicalType(column.type);
  if (type === "json") return (tryParseJson(cell) ?? null) as Json;
  const [seconds = "", fraction] = cell.split(".");
  const nanos = type === "timestamp_ltz" ? nanosOf(seconds) : undefined;
  if (nanos === undefined) return cell;
  return `${new Date(Number(nanos / 1_000_000n)).toISOString().slice(0, -5)}${fraction ? `.${fraction}` : ""}Z`;
}
