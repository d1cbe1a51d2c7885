import { quoteDottedName, quoteName } from "../../sql/quote.ts";
import type { Json } from "../../support/parsing/json.ts";
import { MASK } from "../../support/secrets/redact.ts";
import { countOf } from "../../support/text/text.ts";
import { indent, withQueries } from "../changes/changes-sql.ts";
import type { Description } from "../ddl/description.ts";
import { readKafkaSinceSql, selectSql } from "../ddl/statements.ts";
import { intervalOf } from "../health/verdict.ts";
import { type Column, KEPT_COLUMNS, type Pipe } from "../spec/model.ts";
import type { AskRows, AuditFinding } from "./finding.ts";
import { hasFixedStart, OFFSET, PARTITION, windowSql } from "./window.ts";

/** How much later than three batch intervals a record may still be on its way. */
const GRACE_MS = 10 * 60_000;

export interface MissingQuestion {
  pipe: Pipe;
  columns: Column[];
  live: Description;
  password: string;
  sinceMs: number;
  /** The time of the table's oldest row in the window. */
  oldestMs: number | undefined;
  /** From before the window. */
  hasEarlierRows: boolean;
}

export interface TopicAccount {
  findings: AuditFinding[];
  /** The topic's records in the window that pass the spec's filter. */
  records: number;
  waiting: number;
  /** Older than where the pipe was told to start. */
  beforeStart: number;
  partitions: number;
}

/** Records of one partition that stand alike towards the table's offsets. */
interface Stretch {
  partition: number;
  standing: "loaded" | "below" | "between" | "above";
  /** No newer than the table's oldest row. */
  isEarly: boolean;
  isOverdue: boolean;
  count: number;
  offsets: [string, string];
  newestMs: number;
}

/** Compares offsets with the topic itself, so a gap that the topic has too is not a loss. */
export async function findMissing(ask: AskRows, question: MissingQuestion): Promise<TopicAccount> {
  const { live } = question;
  const stretches = (await ask(stretchesSql(question))).map(stretchOf);
  const absent = stretches.filter(({ standing }) => standing !== "loaded");
  const early = absent.filter(({ standing, isEarly }) => standing !== "between" && isEarly);
  const beforeStart = mayHaveStartedLater(question) ? early : [];
  const due = absent.filter((stretch) => !beforeStart.includes(stretch));
  const hasNoLag = ({ partition }: Stretch): boolean =>
    live.status === "RUNNING" && (live.lags?.[partition] ?? live.offsetLag) === 0;
  // The lag may be as old as the last batch, so it proves nothing while newer records keep coming.
  const isCaughtUp = stretches.every(({ newestMs }) => newestMs <= (live.lastConsumedMs ?? -1));
  const lost = due.filter((stretch) => stretch.standing !== "above" || (hasNoLag(stretch) && isCaughtUp));
  const late = due.filter((stretch) => !lost.includes(stretch) && stretch.isOverdue && hasNoLag(stretch));
  return {
    findings: [
      ...(lost.length > 0 ? [lostFinding(question, lost)] : []),
      ...(late.length > 0 ? [lateFinding(late)] : []),
    ],
    records: total(stretches),
    waiting: total(due) - total(lost) - total(late),
    beforeStart: total(beforeStart),
    partitions: new Set(stretches.map(({ partition }) => partition)).size,
  };
}

const total = (stretches: Stretch[]): number => stretches.reduce((sum, { count }) => sum + count, 0);

function loadedSql(pipe: Pipe, sinceMs: number): string {
  return `SELECT DISTINCT ${PARTITION} AS loaded_partition, ${OFFSET} AS loaded_offset FROM ${windowSql(pipe, sinceMs)}`;
}

function stretchesSql({ pipe, live, password, sinceMs, oldestMs }: MissingQuestion): string {
  const time = { name: "time_ms", type: "BIGINT", expression: "to_unix_timestamp_ms(`timestamp`)" };
  const place = [KEPT_COLUMNS.partition, KEPT_COLUMNS.offset];
  const overdueMs = Date.now() - GRACE_MS - 3000 * intervalOf(live);
  return withQueries(
    {
      cz_topic: selectSql(
        { ...pipe, changes: undefined },
        [...place, time],
        readKafkaSinceSql(pipe.kafka, password, sinceMs),
      ),
      cz_loaded: loadedSql(pipe, sinceMs),
      cz_ends: `SELECT loaded_partition AS ends_partition, min(loaded_offset) AS lowest, max(loaded_offset) AS highest
FROM cz_loaded GROUP BY loaded_partition`,
      cz_records: `SELECT ${PARTITION}, ${OFFSET}, time_ms, time_ms <= ${oldestMs ?? Date.now()} AS is_early, time_ms < ${overdueMs} AS is_overdue,
  CASE WHEN loaded_offset IS NOT NULL THEN 'loaded' WHEN ${OFFSET} < lowest THEN 'below' WHEN ${OFFSET} < highest THEN 'between' ELSE 'above' END AS standing
FROM cz_topic
LEFT JOIN cz_loaded ON ${PARTITION} = loaded_partition AND ${OFFSET} = loaded_offset
LEFT JOIN cz_ends ON ${PARTITION} = ends_partition
WHERE time_ms >= ${sinceMs}`,
    },
    `SELECT ${PARTITION}, standing, is_early, is_overdue, count(*) AS records, min(${OFFSET}) AS first_offset, max(${OFFSET}) AS last_offset, max(time_ms) AS newest_ms
FROM cz_records GROUP BY ${PARTITION}, standing, is_early, is_overdue ORDER BY 1, 6`,
  );
}

/** The cells go into a statement that the user may run, and they may have come through a model. */
function stretchOf([partition, standing, isEarly, isOverdue, count, first, last, newest]: Json[]): Stretch {
  return {
    partition: Number(partition),
    standing: standing as Stretch["standing"],
    isEarly: String(isEarly) === "true",
    isOverdue: String(isOverdue) === "true",
    count: Number(count),
    offsets: [String(BigInt(String(first))), String(BigInt(String(last)))],
    newestMs: Number(newest),
  };
}

/** A pipe that starts at the end of the topic leaves older records out, unless its table shows that it ran before them. */
function mayHaveStartedLater({ pipe, hasEarlierRows }: MissingQuestion): boolean {
  return !hasEarlierRows && !hasFixedStart(pipe);
}

function firstOf([first]: Stretch[]): string {
  return `partition ${first?.partition} offset ${first?.offsets[0]}`;
}

function lostFinding(question: MissingQuestion, lost: Stretch[]): AuditFinding {
  const password = question.pipe.kafka.sasl ? `. Put Kafka's password in place of ${MASK}` : "";
  return {
    kind: "missing",
    count: total(lost),
    first: firstOf(lost),
    message: `${countOf(total(lost), "record", "is", "are")} in the topic and not in the table, first at ${firstOf(lost)}`,
    fix: `The statement loads what is missing, as long as Kafka still has it${password}`,
    statements: [reloadSql(question, lost)],
  };
}

function lateFinding(late: Stretch[]): AuditFinding {
  return {
    kind: "missing",
    count: total(late),
    first: firstOf(late),
    message: `${countOf(total(late), "record", "is", "are")} overdue, though the pipe reports no lag, first at ${firstOf(late)}`,
    fix: "The pipe has either skipped them or stalled. See its status, and check again after it has loaded a newer record",
    statements: [],
    unsure: true,
  };
}

/** It stays within the offsets that the pipe has passed, and loads nothing twice if it is run again. */
function reloadSql({ pipe, columns, sinceMs }: MissingQuestion, lost: Stretch[]): string {
  const ranges = lost.map(
    ({ partition, offsets }) => `(k.\`partition\` = ${partition} AND k.\`offset\` BETWEEN ${offsets.join(" AND ")})`,
  );
  const source = `SELECT k.* FROM ${readKafkaSinceSql(pipe.kafka, MASK, sinceMs)} k
LEFT ANTI JOIN (${loadedSql(pipe, sinceMs)}) loaded ON k.\`partition\` = loaded_partition AND k.\`offset\` = loaded_offset
WHERE k.\`timestamp\` >= timestamp_millis(${sinceMs}) AND (${ranges.join(" OR ")})`;
  const names = columns.map(({ name }) => quoteName(name)).join(", ");
  return `INSERT INTO ${quoteDottedName(pipe.table)} (${names})\n${selectSql(pipe, columns, `(\n${indent(source)}\n)`)}`;
}
