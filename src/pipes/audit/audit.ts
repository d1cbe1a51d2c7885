import { messageOf } from "../../support/failure.ts";
import { studioInstant } from "../../support/parsing/instant.ts";
import type { Description } from "../ddl/description.ts";
import { unlessInterrupted } from "../remote/absence.ts";
import { type Column, DEFAULT_KEEP, type Pipe } from "../spec/model.ts";
import { auditChanges, historyNote, type OtherTable } from "./changes.ts";
import { columnFindings, countRows, keepsOffsets, type RecentUse } from "./columns.ts";
import { findDoubles } from "./doubles.ts";
import type { AskRows, AuditFinding } from "./finding.ts";
import { findMissing } from "./missing.ts";
import { earlierRowSql, hasFixedStart, windowSql, windowStart } from "./window.ts";

export type AuditPart = "rows" | "doubles" | "missing" | "changes";

export interface AuditQuestion {
  pipe: Pipe;
  /** Those that the pipe fills, in the table's order. */
  columns: Column[];
  live: Description;
  password: string;
  sinceMs: number;
  recent: RecentUse;
  /** Another pipe that loads another topic into the table. */
  sharedWith?: string;
}

/** What was looked at. */
export interface Audited {
  since: string;
  rows?: number;
  /** In the topic, after the spec's filter. */
  records?: number;
  waiting?: number;
  before_start?: number;
}

export interface Audit {
  audited: Audited;
  findings: AuditFinding[];
  otherTables: OtherTable[];
  /** Each part that was not audited, with the reason. */
  skipped: Map<AuditPart, string>;
  warnings: string[];
}

/** Audits a pipe's table with at most five queries. All counting is done by ClickZetta. */
export async function auditTable(ask: AskRows, question: AuditQuestion): Promise<Audit> {
  const { pipe, columns, live, recent, sharedWith } = question;
  const sinceMs = windowStart(pipe, question.sinceMs);
  const skipped: Audit["skipped"] = new Map();
  const attempt = async <Result>(
    part: AuditPart,
    obstacle: string | undefined,
    work: () => Promise<Result>,
  ): Promise<Result | undefined> => {
    if (obstacle) return void skipped.set(part, obstacle);
    return work().catch(
      (error) => unlessInterrupted(error) ?? void skipped.set(part, `the query failed: ${messageOf(error)}`),
    );
  };

  const counts = await attempt("rows", undefined, async () => ({
    ...(await countRows(ask, pipe, sinceMs)),
    hasEarlierRows:
      (pipe.current !== undefined || !hasFixedStart(pipe)) && (await ask(earlierRowSql(pipe, sinceMs))).length > 0,
  }));
  const noOffsets = keepsOffsets(pipe)
    ? sharedWith && `the pipe ${sharedWith} loads another topic into the table, so offsets do not identify records`
    : "the table has no offsets. Add keep: [partition, offset] to the spec, and rebuild";
  const doubles = await attempt("doubles", noOffsets, () => findDoubles(ask, pipe, columns, sinceMs));
  const untraced = counts?.lastWithoutOffsetMs;
  const hasEarlierRows = counts?.hasEarlierRows !== false || untraced !== undefined;
  const topic = await attempt("missing", noOffsets ?? skipped.get("rows"), () =>
    findMissing(ask, {
      ...question,
      sinceMs: untraced ? untraced + 1 : sinceMs,
      oldestMs: counts?.oldestMs,
      hasEarlierRows,
    }),
  );
  for (const part of untraced ? (["doubles", "missing"] as const) : [])
    if (!skipped.has(part)) skipped.set(part, `the rows up to ${studioInstant(untraced ?? 0)} have no offsets`);
  if (counts?.rows === 0 && !topic?.records)
    skipped.set("rows", `no record is newer than ${studioInstant(sinceMs)}. Give an earlier --since`);

  const { changes, current } = pipe;
  const noRecords = DEFAULT_KEEP.every((part) => pipe.keep?.includes(part))
    ? undefined
    : `the table does not keep its records. Add keep: [${DEFAULT_KEEP.join(", ")}] to the spec, and rebuild`;
  const partitions = Math.max(topic?.partitions ?? 0, Object.keys(live.lags ?? {}).length);
  const changed =
    changes && (changes.source || current)
      ? await attempt("changes", noRecords, () =>
          auditChanges(
            ask,
            { changes, current },
            { sql: windowSql(pipe, sinceMs), isWhole: !hasEarlierRows, partitions },
          ),
        )
      : undefined;

  return {
    audited: {
      since: studioInstant(sinceMs),
      rows: counts?.rows,
      records: topic?.records,
      waiting: topic?.waiting,
      before_start: topic?.beforeStart || undefined,
    },
    findings: [doubles, topic?.findings, counts && columnFindings(pipe, counts, recent), changed?.findings].flatMap(
      (found) => found ?? [],
    ),
    otherTables: changed?.otherTables ?? [],
    skipped,
    warnings: current && changed ? historyNote(current, changed) : [],
  };
}
