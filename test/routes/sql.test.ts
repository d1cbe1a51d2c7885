import {
  dateDay,
  decimal,
  float32,
  int64,
  list,
  tableFromArrays,
  tableToIPC,
  timestamp,
  utf8,
} from "@uwdata/flechette";
import { describe, expect, test, vi } from "vitest";
import { newJobId } from "../../src/studio/jobs/job-calls.ts";
import { apiError, http, inTurn, LOST, ok, scriptedRoute } from "../helpers/scripted-route.ts";

const [SUBMIT, GET, CANCEL] = ["lh/submitJob", "lh/getJob", "lh/cancelJob"];
const WRITE = "insert into t values (1)";
const job = (state, more) => ({ status: { state, ...more } });
const [DONE, RUNNING] = [{ ...job("SUCCEED"), resultSet: {} }, job("RUNNING")];
const coded = (number) => ({ respStatus: { errorCode: `CZLH-${number}`, errorMsg: "trouble" } });
const idsOf = (studio) => studio.bodies(SUBMIT).map(({ jobDesc }) => jobDesc.jobId.id);
const failureOf = (work) => work.then(expect.unreachable, (failure) => failure);

describe("a script", () => {
  test("runs one job for each statement, with the set and USE lines before it", async () => {
    const studio = scriptedRoute({ [SUBMIT]: DONE }, { via: "api" });
    const script = `select ';'; SET cz.sql.timezone = 'UTC'; set a.b=1+2; use schema \`销售\`; use vcluster big; ${WRITE} -- end`;
    await studio.route.runSql(script, { schema: "ods", cluster: "small" });
    const [first, second] = studio.bodies(SUBMIT).map(({ jobDesc }) => jobDesc);
    expect(studio.calls).toHaveLength(2);
    expect(first).toMatchObject({
      virtualCluster: "small",
      jdbcDomain: "studio.invalid",
      sqlJob: { query: ["select ';'\n;"], defaultNamespace: ["main", "ods"] },
    });
    expect(second).toMatchObject({
      virtualCluster: "big",
      sqlJob: { defaultNamespace: ["main", "销售"], sqlConfig: { hint: { "cz.sql.timezone": "UTC", "a.b": "1+2" } } },
    });
    expect(JSON.parse(second.clientContext.contextJson)).toMatchObject({ host: "studio.invalid", vc: "big" });
  });

  test("with a set line that cannot be read sends nothing", async () => {
    const studio = scriptedRoute({ [SUBMIT]: DONE });
    const failure = await failureOf(studio.route.runSql(`${WRITE}; set nonsense`));
    expect([failure.reason, failure.delivery, studio.calls]).toEqual(["BAD_INPUT", "not_sent", []]);
  });

  test("stops at a failure, and goes on from that statement alone", async () => {
    const failed = job("FAILED", { errorCode: "CZLH-42000", errorMessage: "no column x" });
    const studio = scriptedRoute({ [SUBMIT]: inTurn(DONE, failed, DONE) });
    const script = "use s; delete from a; delete from b; delete from c";
    const failure = await failureOf(studio.route.runSql(script));
    expect(failure).toMatchObject({ reason: "SQL_FAILED", fields: { statement: 2, job_id: idsOf(studio)[1] } });
    await studio.route.runSql(script, { resume: { statement: 2 } });
    const sent = studio
      .bodies(SUBMIT)
      .map(({ jobDesc: { sqlJob } }) => sqlJob.defaultNamespace[1] + sqlJob.query[0][12]);
    expect(sent).toEqual(["sa", "sb", "sb", "sc"]);
  });

  test("gives each job's id before it leaves, and sends none that could not be journalled", async () => {
    const studio = scriptedRoute({ [SUBMIT]: DONE });
    const marks = [];
    const beforeSend = async (mark) => {
      await new Promise((resolve) => setTimeout(resolve, 5));
      if (marks.push({ ...mark, sent: idsOf(studio).length }) === 2) throw new Error("disk full");
    };
    await expect(studio.route.runSql(`${WRITE}; ${WRITE}`, { beforeSend })).rejects.toThrow("disk full");
    expect([marks[0]]).toEqual(idsOf(studio).map((jobId) => ({ statement: 0, jobId, sent: 0 })));
  });

  test.each(["api", "agent"])("interrupted while it is journalled is not sent by the %s", async (via) => {
    const { route, interrupt, calls, turns } = scriptedRoute({ [SUBMIT]: DONE }, { via });
    const { reason, delivery } = await failureOf(route.runSql(WRITE, { beforeSend: interrupt }));
    expect([reason, delivery, calls, turns]).toEqual(["INTERRUPTED", "not_sent", [], []]);
  });

  test("is not a look-up if it changes anything", async () => {
    await expect(scriptedRoute({}).route.query(`select 1; ${WRITE}`)).rejects.toMatchObject({ reason: "BAD_INPUT" });
  });
});

describe("a job", () => {
  test.each([
    ["CZLH-60023 on submitting", [coded(60023), DONE], [], 2],
    ["a lost answer", [LOST], [DONE], 1],
    ["a 502 on submitting", [http(502)], [RUNNING, DONE], 1],
    ["a minute of CZLH-60022", [RUNNING], [...Array(30).fill(coded(60022)), DONE], 1],
    ["502s while polling", [RUNNING], [...Array(40).fill(http(502)), DONE], 1],
    ["a gateway's text as its failure", [RUNNING], [job("FAILED", { message: "502 Bad Gateway" }), DONE], 1],
    ["an error about the poll itself", [RUNNING], [coded(10001), DONE], 1],
    ["vanishing for a while after it was seen", [RUNNING], [coded(60005), coded(60005), DONE], 1],
  ])("succeeds under one id despite %s", async (_, submits, polls, count) => {
    const studio = scriptedRoute({ [SUBMIT]: inTurn(...submits), [GET]: inTurn(...polls) });
    const { jobId } = await studio.route.runSql(WRITE);
    expect([idsOf(studio), studio.turns]).toEqual([Array(count).fill(jobId), []]);
  });

  test("may run for hours", async () => {
    const studio = scriptedRoute({
      [SUBMIT]: RUNNING,
      [GET]: () => {
        vi.setSystemTime(Date.now() + 1_200_000);
        return studio.bodies(GET).length < 30 ? RUNNING : DONE;
      },
    });
    expect((await studio.route.runSql(WRITE)).via).toBe("api");
  });

  test.each([
    ["Studio falls silent", RUNNING, coded(60022)],
    ["nothing answers after a lost submission", LOST, http(404)],
  ])("has an unknown outcome when %s", async (_, submit, poll) => {
    const studio = scriptedRoute({ [SUBMIT]: submit, [GET]: poll });
    const failure = await failureOf(studio.route.runSql(WRITE));
    expect(failure).toMatchObject({ reason: "OUTCOME_UNKNOWN", delivery: "sent" });
    expect([idsOf(studio), studio.turns]).toEqual([[failure.fields.job_id], []]);
  });

  test("that Studio refused, and does not have, was not sent", async () => {
    const studio = scriptedRoute({ [SUBMIT]: apiError("no such cluster"), [GET]: coded(60005) });
    const failure = await failureOf(studio.route.runSql(WRITE));
    expect([failure.message, failure.delivery, idsOf(studio).length]).toEqual(["no such cluster", "not_sent", 1]);
  });

  test.each([
    [60015, WRITE, 2],
    [57015, "select 1", 2],
    [57015, WRITE, 1],
  ])("goes again under a new id after CZLH-%i only if that is safe: %s", async (code, sql, count) => {
    const studio = scriptedRoute({ [SUBMIT]: inTurn(coded(code), DONE), [GET]: coded(60005) });
    const marks = [];
    await studio.route.runSql(sql, { beforeSend: ({ jobId }) => marks.push(jobId) }).catch(() => {});
    expect([new Set(marks).size, marks]).toEqual([count, idsOf(studio)]);
  });

  test("is cancelled by an interrupt", async () => {
    const studio = scriptedRoute({
      [SUBMIT]: RUNNING,
      [GET]: inTurn(() => studio.interrupt() ?? RUNNING, job("CANCELLED")),
      [CANCEL]: ok(),
    });
    await expect(studio.route.runSql(`${WRITE}; ${WRITE}`)).rejects.toMatchObject({ reason: "INTERRUPTED" });
    expect(studio.bodies(CANCEL).map(({ job_id }) => job_id.id)).toEqual(idsOf(studio));
  });

  test.each([
    [job("CANCELLED"), "cancelled"],
    [DONE, "succeeded"],
    [RUNNING, "running"],
    [coded(60005), "unknown"],
  ])("of another process is read back after it is cancelled: %j", async (reply, state) => {
    expect(await scriptedRoute({ [CANCEL]: ok(), [GET]: reply }).route.cancelJob("1")).toBe(state);
  });

  test("that Studio does not know is absent only if it is too new to be forgotten", async () => {
    expect(await scriptedRoute({ [CANCEL]: ok(), [GET]: coded(60005) }).route.cancelJob(newJobId())).toBe("absent");
  });
});

describe("resuming", () => {
  const resume = async (polls, { ageMs = 0, ...options } = {}) => {
    const studio = scriptedRoute({ [SUBMIT]: DONE, [GET]: inTurn(...polls) }, options);
    const jobId = newJobId();
    vi.setSystemTime(Date.now() + ageMs);
    const running = studio.route.runSql(`delete from a; ${WRITE}`, { resume: { statement: 1, jobId } });
    const outcome = await running.then(
      () => "done",
      ({ reason }) => reason,
    );
    return [outcome, ...idsOf(studio).map((id) => (id === jobId ? "same id" : "new id")), ...studio.turns];
  };

  test.each([
    ["follows a running job", [RUNNING, DONE], {}, ["done"]],
    ["follows it under --via agent too", [DONE], { via: "agent" }, ["done"]],
    ["runs a cancelled statement again", [job("CANCELLED")], {}, ["done", "new id"]],
    ["reports a job that failed meanwhile", [job("FAILED")], {}, ["SQL_FAILED"]],
    ["does not send one that may be forgotten", [coded(60005)], { ageMs: 9e7 }, ["OUTCOME_UNKNOWN"]],
    ["does not turn to the agent when the API is gone", [http(404)], {}, ["OUTCOME_UNKNOWN"]],
  ])("%s", async (_, polls, options, expected) => {
    expect(await resume(polls, options)).toEqual(expected);
  });
});

describe("rows", () => {
  const instant = BigInt(Date.parse("2026-02-28T16:30:00Z")) * 1000n;
  const columns = {
    DATE: [dateDay(), new Date("2026-03-01"), "2026-03-01"],
    TIMESTAMP_LTZ: [timestamp(2, "UTC"), Number(instant / 1000n) + 500, "2026-03-01 00:30:00.5"],
    TIMESTAMP_NTZ: [timestamp(2), Number(instant / 1000n), "2026-02-28 16:30:00"],
    DECIMAL: [decimal(20, 2), -12345678901234567890n, "-123456789012345678.90"],
    INT64: [int64(), 9007199254740993n, "9007199254740993"],
    FLOAT32: [float32(), 0.1, 0.1],
    ARRAY: [list(dateDay()), [new Date("2026-03-01")], ["2026-03-01"]],
    STRING: [utf8(), "NULL", "NULL"],
  };
  const each = (pick) => Object.fromEntries(Object.entries(columns).map(([name, column]) => [name, pick(column)]));

  test.each([undefined, "Asia/Shanghai", "UTC+08:00"])(
    "in Arrow are spelt as Studio prints them, in %s",
    async (timeZone) => {
      const table = tableFromArrays(
        each(([, value]) => [value, null]),
        { types: each(([type]) => type) },
      );
      const fields = Object.keys(columns).map((name) => ({ name, type: { category: name } }));
      const data = [Buffer.from(tableToIPC(table, {})).toString("base64")];
      const resultSet = { metadata: { format: "ARROW", timeZone, fields }, data: { data } };
      const { rows } = await scriptedRoute({ [SUBMIT]: { ...DONE, resultSet } }).route.query("select 1");
      expect(rows).toEqual([Object.values(each(([, , text]) => text)), Object.values(each(() => null))]);
    },
  );
});

describe("through the agent", () => {
  test("each statement is a turn that names its cluster, schema and hints", async () => {
    const agent = () => ({
      status: "done",
      rows: [
        { a: "1", b: "2" },
        { b: "4", a: "3" },
      ],
    });
    const { route, turns } = scriptedRoute({}, { via: "agent", agent });
    const result = await route.runSql(`${WRITE}; set k = v; use ods; select a, b from t`);
    expect(turns.map(({ settings, code }) => [settings, code[0].text])).toEqual([
      [{ schema: "public", cluster: "DEFAULT" }, WRITE],
      [{ schema: "ods", cluster: "DEFAULT", hints: { k: "v" } }, "select a, b from t"],
    ]);
    expect(result).toMatchObject({
      via: "agent",
      columns: ["a", "b"],
      rows: [
        ["1", "2"],
        ["3", "4"],
      ],
    });
  });

  test("no rows is told from an empty result", async () => {
    const agent = inTurn({ status: "done" }, { status: "done", rows: [] });
    const { route } = scriptedRoute({}, { via: "agent", agent });
    expect([(await route.runSql("select 1")).lacksRows, (await route.runSql("select 1")).lacksRows]).toEqual([
      true,
      false,
    ]);
  });

  test.each([
    ["CZLH-42000: no table connections", "SQL_FAILED"],
    ["the query tool timed out", "OUTCOME_UNKNOWN"],
  ])("a failure that reads %j is %s", async (message, reason) => {
    const { route } = scriptedRoute({}, { via: "agent", agent: () => ({ status: "failed", message }) });
    await expect(route.runSql(WRITE)).rejects.toMatchObject({ reason, fields: { statement: 0 } });
  });
});
