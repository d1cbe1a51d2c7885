import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { tableFromIPC } from "@uwdata/flechette";
import { expect, test } from "vitest";
import { digest } from "../../src/support/disk/files.ts";
import { scratch, start, until } from "../helpers/commands.ts";
import { openSandbox, restCalls } from "../helpers/sandbox.ts";

const ENDLESS = "select count(*) from range(100000000000000)";
const EXACT = { useBigInt: true, useDecimalInt: true, useBigIntTimestamp: true };

const rowsOf = ({ status, resultSet }) => {
  expect(status).toMatchObject({ state: "SUCCEED" });
  return resultSet.data.data.flatMap((chunk) => tableFromIPC(Buffer.from(chunk, "base64"), EXACT).toArray());
};

test("rows come in Arrow, each column with its own type", async () => {
  const { submitJob } = await openSandbox();
  const reply = await submitJob(`select date '2026-03-01' as d, cast('2026-03-01 08:00:00.000001' as timestamp) as t,
    cast('-123456789012345678.05' as decimal(20,2)) as m, 9007199254740993 as b, cast(null as int) as i, null as v,
    true as f, '数' as s, array(1, null) as a, map('k', 1.5) as p, named_struct('x', 1) as r\n;`);
  expect(reply.resultSet.metadata.fields.map(({ type }) => type.category).join(" ")).toBe(
    "DATE TIMESTAMP_LTZ DECIMAL INT64 INT32 VOID BOOLEAN STRING ARRAY MAP STRUCT",
  );
  const midnight = Date.UTC(2026, 2, 1);
  expect(rowsOf(reply)).toMatchObject([
    {
      d: midnight,
      t: BigInt(midnight) * 1000n + 1n,
      m: -12345678901234567805n,
      b: 9007199254740993n,
      i: null,
      v: null,
    },
  ]);
  expect(rowsOf(reply)).toMatchObject([{ f: true, s: "数", a: [1, null], p: [["k", 15n]], r: { x: 1 } }]);
  expect(rowsOf(await submitJob("select * from range(12000)"))).toHaveLength(12_000);
});

test("a job runs one statement, once, in its own schema and with its own hints", async () => {
  const { submitJob, getJob } = await openSandbox();
  await submitJob("create table t (n int)", { schema: "dw" });
  expect((await submitJob("insert into dw.t values (1)", { id: "a" })).status.state).toBe("SUCCEED");
  expect((await submitJob("insert into dw.t values (1)", { id: "a" })).status.errorCode).toBe("CZLH-60007");
  expect((await submitJob("delete from dw.t; select 1")).status.errorMessage).toContain("one statement");
  expect(rowsOf(await submitJob("explain select count(*) from range(100000000000000), dw.t"))).not.toEqual([]);
  expect(rowsOf(await submitJob("select * from t", { schema: "dw" }))).toEqual([{ n: 1 }]);
  expect((await submitJob("select * from t")).status).toMatchObject({ state: "FAILED", errorCode: "CZLH-42000" });
  const hint = { "cz.sql.timezone": "UTC" };
  expect(rowsOf(await submitJob("select cast('1970-01-01' as timestamp) as t", { hint }))).toEqual([{ t: 0n }]);
  expect(await getJob("never")).toMatchObject({ respStatus: { errorCode: "CZLH-60005" } });
});

test("the local engine's limits are not passed off as ClickZetta's verdict, and its warnings are heard once", async () => {
  const { submitJob, warnings } = await openSandbox();
  expect((await submitJob("select * from range(200001)")).status).toMatchObject({
    errorCode: "SQL_NOT_SUPPORTED_LOCALLY",
    errorMessage: expect.stringContaining("cannot be rehearsed here"),
  });
  for (const sql of ["select 1", "select 2"]) await submitJob(sql, { hint: { "cz.sql.translation.mode": "x" } });
  expect(warnings).toEqual([expect.stringContaining("cz.sql.translation.mode")]);
});

test("another sandbox on the same data follows and cancels jobs, running or waiting, and then gets its turn", async () => {
  const one = await openSandbox();
  const other = await openSandbox(one.home);
  await one.submitJob(ENDLESS, { id: "a", hybridPollingTimeout: 0 });
  await one.submitJob("create table t (n int)", { id: "b", hybridPollingTimeout: 0 });
  for (const id of ["b", "a"]) {
    expect((await other.getJob(id)).status.state).toBe("RUNNING");
    await other.cancelJob(id);
    await until(async () => expect((await other.getJob(id)).status.state).toBe("CANCELLED"));
  }
  expect((await other.submitJob("select * from t")).status.errorMessage).toContain("not found");
  expect((await other.submitJob(ENDLESS, { jobTimeoutMs: 1 })).status.errorCode).toBe("CZLH-60010");
});

test("after kill -9 a job has either happened and says so, or never arrived; a script goes on", async () => {
  const home = scratch();
  const served = start("cz-studio", ["sandbox"], { home });
  await until(() => expect(served.lines()).toHaveLength(1));
  const { env, folder } = served.lines()[0];
  const first = restCalls(env);
  const waiting = "touch begun; until [ -e go ]; do sleep 0.02; done; echo $((6 * 7))";
  const runId = await first.execute(await first.createTask("t", "5", "true"), waiting);
  await first.submitJob("create table t as select 1 as n", { id: "done" });
  await first.submitJob(`insert into t ${ENDLESS}`, { id: "cut", hybridPollingTimeout: 0 });
  await until(() => expect(readdirSync(join(folder, "work"))).toContain("begun"));
  served.child.kill("SIGKILL");
  await served.done;
  // As if the kill had come between the commit and the job's record.
  const unrecorded = { version: 1, state: "RUNNING", owner: String(served.child.pid) };
  writeFileSync(join(folder, "jobs", `${digest("done")}.json`), JSON.stringify(unrecorded));

  const { getJob, submitJob, runDetail, ended } = await openSandbox(home);
  const before = await runDetail(runId);
  writeFileSync(join(folder, "work/go"), "");
  expect(before).toMatchObject({ instanceStatus: 4 });
  expect(await ended(runId)).toMatchObject({ instanceStatus: 1, log: expect.stringMatching(/\n42\n$/) });
  expect((await getJob("done")).status.state).toBe("SUCCEED");
  expect((await getJob("cut")).respStatus.errorCode).toBe("CZLH-60005");
  await submitJob("insert into t values (2)", { id: "cut" });
  expect(rowsOf(await submitJob("select n from t order by n"))).toEqual([{ n: 1 }, { n: 2 }]);
});
