import * as z from "zod/mini";
import { RUN_SQL } from "../../pipes/remote/channel.ts";
import { scriptRisk } from "../../sql/risk.ts";
import { JOB_PATHS } from "../../studio/sql-jobs.ts";
import { messageOf } from "../../support/failure.ts";
import type { Table } from "../../support/table.ts";
import type { Feature, ToolCall, World } from "../feature.ts";

const KEPT_JOBS = 100;
const MAX_ROWS = 10_000;

const jobId = z.object({ id: z.string() });
const submission = z.object({ jobDesc: z.object({ jobId, sqlJob: z.object({ query: z.array(z.string()) }) }) });
const lookup = z.object({ getResultRequest: z.object({ jobId }) });

/** The scripts that write, as the tool calls that need approval. */
export function sqlToolCalls(scripts: string[]): ToolCall[] {
  return scripts
    .filter((sql) => scriptRisk(sql) !== "read")
    .map((sql) => ({ name: "LH-execute_write_query", args: { sql } }));
}

/** SQL through the stand-in agent, and as jobs. */
export function sqlFeature({ lakehouse }: World): Feature {
  const jobs = new Map<string, Promise<object>>();
  const lastResult = async (scripts: string[], signal?: AbortSignal): Promise<Table> =>
    (await lakehouse.run(scripts.join("\n;\n"), { signal, maxRows: MAX_ROWS })).at(-1) ?? { columns: [], rows: [] };

  return {
    operations: {
      async [RUN_SQL]({ code }) {
        const scripts = code.map(({ text }) => text);
        return {
          toolCalls: sqlToolCalls(scripts),
          run: async (signal) => ({ status: "done", rows: (await lastResult(scripts, signal)).rows }),
        };
      },
    },
    routes: {
      async [JOB_PATHS.submit](body) {
        const { jobId, sqlJob } = submission.parse(body).jobDesc;
        if (jobs.has(jobId.id)) return { respStatus: { errorCode: "CZLH-60007", errorMsg: "The job id is in use" } };
        const failed = (error: unknown): object => ({
          status: { state: "FAILED", errorCode: "CZLH-42000", errorMessage: messageOf(error) },
        });
        jobs.set(jobId.id, lastResult(sqlJob.query).then(succeeded, failed));
        for (const old of [...jobs.keys()].slice(0, -KEPT_JOBS)) jobs.delete(old);
        return jobs.get(jobId.id);
      },
      [JOB_PATHS.get]: async (body) =>
        jobs.get(lookup.parse(body).getResultRequest.jobId.id) ?? {
          respStatus: { errorCode: "CZLH-60005", errorMsg: "No such job" },
        },
    },
  };
}

async function succeeded(table: Table): Promise<object> {
  const { toResultSet } = await import("./result-set.ts");
  return { status: { state: "SUCCEED" }, resultSet: table.columns.length > 0 ? toResultSet(table) : undefined };
}
