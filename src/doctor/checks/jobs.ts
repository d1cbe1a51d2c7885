import { stopJob } from "../../studio/jobs/cancel.ts";
import { getJob, newJobId } from "../../studio/jobs/job-calls.ts";
import { readReply } from "../../studio/jobs/job-state.ts";
import { type JobIdFindings, probeJobIds } from "../../studio/jobs/resending.ts";
import { asFailure } from "../../support/failure.ts";
import type { Assumption } from "../assumption.ts";
import { expectSame, expectThat } from "../findings.ts";
import type { Lab } from "../lab.ts";

const MANY_ROWS = 20_000;

function jobIds({ studio, scratch }: Lab): Promise<JobIdFindings> {
  return probeJobIds(studio.api, { schema: scratch.schema, hints: {}, lines: [] }, studio.signal);
}

/** Whether the statement fails as SQL. Any other error is passed on. */
export function failsAsSql(lab: Lab, sql: string): Promise<boolean> {
  return lab.sql(sql).then(
    () => false,
    (error) => asFailure(error).reason === "SQL_FAILED" || Promise.reject(error),
  );
}

export const JOBS: Assumption[] = [
  {
    id: "job-rows",
    assumes: "A job's rows come as Arrow or as comma-separated text",
    source: "cz-cli",
    ifWrong: "Upstream queries and pipe commands fail, or read wrong values",
    async check(lab) {
      const rows = await lab.sql("select 9007199254740993, cast(12.5 as decimal(10, 2)), date '2026-03-01', '门店'");
      return expectSame("the row", rows, [["9007199254740993", "12.50", "2026-03-01", "门店"]]);
    },
  },
  {
    id: "large-result",
    assumes: "A large result comes whole, in the reply or as files that this computer can download",
    source: "cz-cli",
    ifWrong: "An upstream query with many rows fails, or loses items",
    async check(lab) {
      const rows = await lab.sql(`select n, repeat('x', 50) from (select explode(sequence(1, ${MANY_ROWS})) as n) t`);
      return expectSame("number of rows", rows.length, MANY_ROWS);
    },
  },
  {
    id: "job-id-once",
    assumes: "A second submission under the same job id does not run",
    source: "cz-cli",
    ifWrong: "When a submission is lost, the outcome is reported as unknown. A script loop could write twice",
    async check(lab) {
      expectThat((await lab.shared(jobIds)).takesIdOnce, "a second statement ran under the same id");
      return "a second statement under the same id did not run";
    },
  },
  {
    id: "job-lookup",
    assumes: "A finished job can be found by its id, and CZLH-60005 means that there is no such job",
    source: "cz-cli",
    ifWrong: "After a lost connection or a crash, --resume cannot tell whether a statement ran",
    async check(lab) {
      expectThat((await lab.shared(jobIds)).remembersJobs, "a job that had just ended was not found");
      const { state } = readReply(await getJob(lab.studio.api, { id: newJobId() }));
      return expectSame("the state of a job that was never sent", state, "absent");
    },
  },
  {
    id: "failed-job",
    assumes: "A job that fails has changed nothing",
    source: "Inferred",
    ifWrong: "A retry or a repair can add rows twice. INSERT OVERWRITE is safe",
    async check(lab) {
      const table = await lab.newTable("failed");
      const numbers = "(select explode(sequence(1, 5000)) as n) t";
      const insert = `insert into ${table} select cast(n as string) from ${numbers} where assert_true(n < 5000) is null`;
      expectThat(await failsAsSql(lab, insert), "an INSERT with an error in its last row succeeded");
      return expectSame("rows after a failed INSERT", (await lab.valuesIn(table)).length, 0);
    },
  },
  {
    id: "cancelled-job",
    assumes: "After a cancel, a job is either cancelled and has changed nothing, or has succeeded",
    source: "Inferred",
    ifWrong: "After Ctrl-C, a job may go on, and --resume can add its rows twice",
    async check(lab) {
      const table = await lab.newTable("cancelled");
      let stopping: Promise<string> | undefined;
      const beforeSend = ({ jobId = "" }): void => {
        stopping ??= stopJob(lab.studio.api, { id: jobId });
        stopping.catch(() => {});
      };
      const insert = lab.route.runSql(`insert into ${table} values ('a')`, { schema: lab.scratch.schema, beforeSend });
      const ended = await insert.then(
        () => "succeeded",
        (error) => (asFailure(error).reason === "SQL_FAILED" ? "cancelled" : Promise.reject(error)),
      );
      await stopping;
      return expectSame(`rows after the job ${ended}`, await lab.valuesIn(table), ended === "succeeded" ? ["a"] : []);
    },
  },
  {
    id: "job-settings",
    assumes: "`set` takes effect as a hint of each later job",
    source: "cz-cli",
    ifWrong: "A `set` statement in a step has no effect",
    async check(lab) {
      const hourIn = async (zone: string): Promise<string[]> =>
        (await lab.sql(`set cz.sql.timezone = '${zone}'; select date_format(timestamp_seconds(0), 'HH')`)).flat();
      const hours = [...(await hourIn("UTC")), ...(await hourIn("Asia/Tokyo"))];
      return expectSame("the hour in UTC and in Tokyo", hours, ["00", "09"]);
    },
  },
  {
    id: "job-schema",
    assumes: "A job runs in the schema that its request names",
    source: "cz-cli",
    ifWrong: "A table name without a schema means another table. Write the schema in each name",
    async check(lab) {
      const [current] = (await lab.sql("select current_schema()")).flat();
      expectThat(current?.toLowerCase() === lab.scratch.schema.toLowerCase(), "the job ran in another schema", current);
      return "the job ran in the schema given";
    },
  },
  {
    id: "time-text",
    assumes: "A TIMESTAMP is shown in the reply's time zone, or else in UTC+8",
    source: "Manual",
    ifWrong: "A time that is an item in a driven loop is off by some hours",
    async check(lab) {
      const [ours, studios] = (
        await lab.sql("select t, cast(t as string) from (select timestamp_seconds(86400) as t) x")
      ).flat();
      return expectSame("the time as we show it", ours, studios);
    },
  },
];
