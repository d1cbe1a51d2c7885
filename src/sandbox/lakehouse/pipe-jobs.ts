import * as z from "zod/mini";
import { queryTag } from "../../pipes/health/monitor.ts";
import { nameAt } from "../../sql/describe/nodes.ts";
import { endOf } from "../../sql/groups.ts";
import type { LocalDatabase } from "../../sql/local/local-database.ts";
import { codeTokens, isSymbol, type Token } from "../../sql/tokens.ts";
import type { Table } from "../../support/text/table.ts";
import { WORKSPACE } from "./pipe-rewriting.ts";

export const jobSchema = z.object({ at: z.number(), rows: z.number(), error: z.optional(z.string()) });

type StoredPipeJob = z.output<typeof jobSchema>;

/** SHOW JOBS for one query tag, newest first. Its times are in UTC, and it has no error text. */
export function showJobs(pipes: { name: string; jobs?: StoredPipeJob[] }[], tag: string | undefined): Table {
  const { name, jobs = [] } = pipes.find((pipe) => queryTag(pipe.name, WORKSPACE, "public") === tag) ?? {};
  const rows = jobs.toReversed().map(({ at, error }) => {
    const time = new Date(at).toISOString().replace("T", " ").slice(0, -1);
    return [`${name}-${at}`, error === undefined ? "SUCCEED" : "FAILED", time, tag ?? null];
  });
  return { columns: ["job_id", "status", "start_time", "query_tag"], rows };
}

/** A query with information_schema.job_history replaced by the pipes' own recent jobs, if it names that. */
export async function overJobHistory(
  database: LocalDatabase,
  sql: string,
  pipes: () => Promise<{ name: string; jobs?: StoredPipeJob[] }[]>,
): Promise<string> {
  if (!/job_history/i.test(sql)) return sql;
  const tokens = codeTokens(sql);
  const at = tokens.findIndex(
    (_, index) =>
      !isSymbol(tokens[index - 1], ".") &&
      nameAt(tokens, index).parts.slice(-2).join(".") === "information_schema.job_history",
  );
  if (at < 0) return sql;
  await database.queryNative(`CREATE OR REPLACE TEMP TABLE cz_job_history (
    job_id VARCHAR, query_tag VARCHAR, status VARCHAR, pt_date VARCHAR, start_time TIMESTAMPTZ, end_time TIMESTAMPTZ,
    execution_time DOUBLE, input_bytes BIGINT, output_bytes BIGINT, rows_produced BIGINT, error_message VARCHAR)`);
  const rows = (await pipes()).flatMap(({ name, jobs = [] }) =>
    jobs.map(({ at: ms, rows: count, error = null }) => {
      const time = new Date(ms).toISOString();
      const status = error === null ? "SUCCEED" : "FAILED";
      return [
        `${name}-${ms}`,
        queryTag(name, WORKSPACE, "public"),
        status,
        time.slice(0, 10),
        time,
        time,
        "0",
        null,
        null,
        String(count),
        error,
      ];
    }),
  );
  await database.append("cz_job_history", rows);
  return `${sql.slice(0, tokens[at]?.start)}cz_job_history${sql.slice(endOf(tokens[nameAt(tokens, at).end - 1] as Token))}`;
}
