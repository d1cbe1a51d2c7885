import { isNotLocal } from "../../sql/local/failures.ts";
import { quoteName } from "../../sql/quote.ts";
import { asFailure, badSpec } from "../../support/failure.ts";
import { type Json, tryParseJson } from "../../support/parsing/json.ts";
import type { Table } from "../../support/text/table.ts";
import { countOf } from "../../support/text/text.ts";
import { auditChanges, type ChangeAccount, otherTablesNote } from "../audit/changes.ts";
import { currentSelect } from "../current/select.ts";
import { loadedColumns, partitionSql, selectSql } from "../ddl/statements.ts";
import { FORM_WARNINGS, type ReadOptions, readSamples, warningInto } from "../samples/read.ts";
import type { Sample } from "../samples/sample.ts";
import { nanosOf } from "../samples/text-times.ts";
import { type Column, type Current, PARTITION_COLUMN, type Pipe } from "../spec/model.ts";
import { pathOf } from "../spec/paths.ts";
import { canonicalType } from "../spec/types.ts";
import { LossCounter } from "./account.ts";
import { type PreviewEngine, SAMPLE_NUMBER } from "./engines.ts";

const BATCH = 5000;

export interface Preview {
  table: Table;
  account: LossCounter;
  /** How many messages the spec's `where` leaves out. */
  filtered: number;
  warnings: string[];
}

export interface CurrentPreview extends ChangeAccount {
  table: Table;
  rowCount: number;
}

/** Shows the first `limit` messages of a file as rows, and accounts for the values of the later ones too. */
export async function previewPipe(
  engine: PreviewEngine,
  pipe: Pipe,
  path: string,
  limit: number,
): Promise<Preview & { current?: CurrentPreview }> {
  const [guesses, notes] = [new Set<string>(), new Set<string>()];
  const most = engine.name === "duckdb" ? Math.max(limit, engine.most.messages) : engine.most.messages;
  const all: Sample[] = [];
  async function* batches(): AsyncGenerator<Sample[]> {
    let [batch, count, characters]: [Sample[], number, number] = [[], 0, 0];
    reading: for await (const samples of readSamples(path, {
      lists: listsFor(pipe, path),
      onForm: warningInto(guesses),
    })) {
      for (const sample of samples) {
        if (count >= most || characters > engine.most.characters) {
          notes.add(`Only the first ${count} messages were read`);
          break reading;
        }
        count++;
        characters += sample.value?.length ?? 0;
        if (pipe.current) all.push(sample);
        if (batch.push(sample) < BATCH) continue;
        yield batch;
        batch = [];
      }
    }
    if (batch.length > 0) yield batch;
    if (count === 0) notes.add(`${path} holds no message`);
    if (count > limit) notes.add(`Only the first ${limit} messages are shown; see --limit`);
  }
  const preview = await previewMessages(engine, pipe, batches(), limit, ({ line }) => `line ${line}`);
  const current =
    pipe.current && all.length > 0 ? await previewCurrent(engine, pipe, pipe.current, all, limit) : undefined;
  const ofChanges =
    pipe.current && current
      ? [
          ...current.findings.map(({ message, fix }) => `${message}. ${fix}`),
          ...otherTablesNote(pipe.current.changes, current.otherTables),
        ]
      : [];
  return { ...preview, current, warnings: [...guesses, ...ofChanges, ...preview.warnings, ...notes] };
}

/** Columns that were inferred from a list of messages are shown with those messages. */
function listsFor({ columns, samples, cautions }: Pipe, path: string): ReadOptions["lists"] {
  if (columns.some((column) => !column.expression && typeof pathOf(column)[0] !== "string")) return "whole";
  return path === samples && cautions?.some((caution) => caution === FORM_WARNINGS.list) ? "guess" : undefined;
}

/** Runs the pipe's own SELECT over messages. */
export async function previewMessages(
  engine: PreviewEngine,
  pipe: Pipe,
  batches: AsyncIterable<Sample[]> | Sample[][],
  limit: number,
  placeOf: (sample: Sample) => string,
): Promise<Preview> {
  const loaded = loadedColumns(pipe);
  const { partitionBy } = pipe;
  const columns = partitionBy ? [...loaded, { name: PARTITION_COLUMN, type: "STRING" }] : loaded;
  const numbered = [{ name: SAMPLE_NUMBER, type: "BIGINT", expression: SAMPLE_NUMBER }, ...loaded];
  const table: Table = { columns: columns.map(({ name }) => name), rows: [] };
  const account = new LossCounter(pipe);
  const doubts = new Set<string>();
  let read = 0;
  for await (const samples of batches) {
    const select = selectSql(pipe, numbered, await engine.stage(pipe.kafka.topic, samples, read), [SAMPLE_NUMBER]);
    const sql = partitionBy ? `SELECT *, ${partitionSql(partitionBy)} AS ${PARTITION_COLUMN} FROM (${select})` : select;
    const { rows, warnings = [] } = await engine.query(sql).catch(blaming(engine, "The SELECT"));
    const bySample = new Map(rows.map(([number, ...cells]) => [Number(number), cells]));
    if (bySample.size !== rows.length || (!pipe.where && rows.length !== samples.length))
      throw badSpec(
        "An expression gives several rows for a message, or one for several, so the rows cannot be previewed",
      );
    read += samples.length;
    for (const warning of warnings) doubts.add(warning);
    for (const [at, sample] of samples.entries()) {
      const cells = bySample.get(at + 1);
      if (cells) account.add(sample, cells, placeOf(sample));
      if (cells && table.rows.length < limit) table.rows.push(shown(cells, columns));
    }
  }
  const filtered = read - account.messages;
  const left = filtered > 0 ? [`The where filter leaves out ${countOf(filtered, "message")} of ${read}`] : [];
  return { table, account, filtered, warnings: [...account.warnings, ...left, ...doubts] };
}

/** Runs the current table's own SELECT, over a change log that holds just these messages. */
async function previewCurrent(
  engine: PreviewEngine,
  pipe: Pipe,
  current: Current,
  samples: Sample[],
  limit: number,
): Promise<CurrentPreview> {
  const records = { ...pipe, columns: [] };
  const log = `(${selectSql(records, loadedColumns(records), await engine.stage(pipe.kafka.topic, samples, 0))}) change_log`;
  const ask = async (sql: string): Promise<Json[][]> =>
    (await engine.query(sql).catch(blaming(engine, "The current table's SELECT"))).rows;
  const order = current.key.map(quoteName).join(", ");
  const rows = await ask(`${currentSelect(current, log)}\nORDER BY ${order}`);
  return {
    table: {
      columns: current.columns.map(({ name }) => name),
      rows: rows.slice(0, limit).map((cells) => shown(cells, current.columns)),
    },
    rowCount: rows.length,
    ...(await auditChanges(ask, { changes: current.changes, current }, { sql: log, isWhole: true, partitions: 1 })),
  };
}

function blaming({ name }: PreviewEngine, what: string): (error: unknown) => never {
  return (error) => {
    const failure = asFailure(error);
    if (name === "studio" && failure.reason !== "SQL_FAILED") throw failure;
    const hint = isNotLocal(error) ? "The expression may still work in Studio." : undefined;
    throw badSpec(`${what} fails on ${name === "studio" ? "ClickZetta" : "DuckDB"}: ${failure.message}`, hint);
  };
}

/** JSON as a value, and an instant in UTC. */
function shown(cells: Json[], columns: Pick<Column, "type">[]): Json[] {
  return columns.map((column, at) => {
    const cell = cells[at] ?? null;
    if (typeof cell !== "string") return cell;
    const type = canonicalType(column.type);
    if (type === "json") return (tryParseJson(cell) ?? null) as Json;
    const [seconds = "", fraction] = cell.split(".");
    const nanos = type === "timestamp_ltz" ? nanosOf(seconds) : undefined;
    if (nanos === undefined) return cell;
    return `${new Date(Number(nanos / 1_000_000n)).toISOString().slice(0, -5)}${fraction ? `.${fraction}` : ""}Z`;
  });
}
