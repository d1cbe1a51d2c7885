import { describe, expect, test, vi } from "vitest";
import { newJobId } from "../../src/studio/jobs/job-calls.ts";
import { http, inTurn, LOST, ok, scriptedRoute } from "../helpers/scripted-route.ts";

const [SUBMIT, GET, CANCEL] = ["lh/submitJob", "lh/getJob", "lh/cancelJob"];
const WRITE = "insert into t values (1)";
const job = (state, more) => ({ status: { state, ...more } });
const [DONE, RUNNING] = [{ ...job("SUCCEED"), resultSet: {} }, job("RUNNING")];
const coded = (number) => ({ respStatus: { errorCode: `CZLH-${number}`, errorMsg: "trouble" } });
const ABSENT = coded(60005);
const failureOf = (work) => work.then(expect.unreachable, (failure) => failure);
const metadata = { format: "TEXT", fields: [{ name: "n" }] };

describe("rows", () => {
  const query = (resultSet, more) => scriptedRoute({ [SUBMIT]: { ...job("SUCCEED"), resultSet }, ...more });
  const presignedUrls = ["http://storage.invalid/results/1"];

  test.each([
    ["files without links", { metadata, location: { location: ["oss://bucket/1"], stsToken: "x" } }],
    ["a location that names nothing", { metadata, location: {} }],
    ["fewer links than files", { metadata, location: { location: ["a", "b"], presignedUrls: [] } }],
    ["a link that is refused", { metadata, location: { presignedUrls } }],
    ["an unknown format", { metadata, data: { data: [{ n: 1 }] } }],
    ["bytes that are not Arrow", { data: { data: [btoa("not an arrow stream")] } }],
    ["no result at all", undefined],
  ])("are an error, not an empty result, with %s", async (_, resultSet) => {
    const { route, turns } = query(resultSet);
    const { reason, fields } = await failureOf(route.runSql("select n from t"));
    expect([reason, typeof fields.job_id, turns]).toEqual(["NO_ROWS", "string", []]);
  });

  test.each([
    { metadata, data: { data: [] } },
    { metadata, data: {}, location: {} },
    { metadata, location: { presignedUrls: [] } },
  ])("are empty in %j", async (resultSet) => {
    expect(await query(resultSet).route.query("select n from t")).toEqual({ columns: ["n"], rows: [] });
  });

  test("in a file are fetched again after a temporary error", async () => {
    const file = { "results/1": inTurn(LOST, http(503), http(200, "7\n")) };
    const { route } = query({ metadata, location: { location: ["a"], presignedUrls } }, file);
    expect((await route.query("select n from t")).rows).toEqual([["7"]]);
  });

  test("of a write that cannot be fetched do not make it unsent", async () => {
    const { route } = query({ metadata, location: { presignedUrls } });
    expect(await failureOf(route.runSql(WRITE))).toMatchObject({ reason: "NO_ROWS", delivery: "sent" });
  });

  test.each([
    [[["2"]], undefined, []],
    [[["250"]], "The agent reported 2 rows, but the query has 250", undefined],
    [undefined, undefined, ["the agent could not count the rows"]],
  ])("from the agent are compared with the count %j", async (rows, message, unavailable) => {
    const agent = inTurn({ status: "done", rows: [["a"], ["b"]] }, { status: rows ? "done" : "failed", rows });
    const { route, turns } = scriptedRoute({}, { via: "agent", agent });
    const sql = "-- stores\nselect id from t order by 1";
    const result = await route.runSql(sql, { needsEveryRow: true }).catch((failure) => failure);
    const details = result.checks?.filter(({ status }) => status === "unavailable").map(({ detail }) => detail);
    expect([result.message, details]).toEqual([message, unavailable]);
    expect(turns[1].code[0].text).toMatch(/^select count\(\*\) .*\(\n[^)]*order by 1\n\)/);
  });
});

describe("a full queue", () => {
  const FULL = job("FAILED", { errorCode: "CZLH-60015" });

  test("is waited for, with few calls", async () => {
    const studio = scriptedRoute({ [SUBMIT]: () => (Date.now() < freeAt ? FULL : DONE), [GET]: FULL });
    const freeAt = Date.now() + 8 * 60_000;
    await studio.route.runSql(WRITE);
    expect([Date.now() - freeAt < 31_000, studio.bodies(SUBMIT).length < 30]).toEqual([true, true]);
  });

  test("fails the statement after ten minutes", async () => {
    const { route } = scriptedRoute({ [SUBMIT]: FULL, [GET]: FULL });
    const startedAt = Date.now();
    const { reason, hint } = await failureOf(route.runSql(WRITE));
    expect([reason, Math.floor((Date.now() - startedAt) / 60_000)]).toEqual(["SQL_FAILED", 10]);
    expect(hint).toContain("did not run");
  });

  test.each([[[RUNNING, DONE]], [[http(502), http(502), http(502), DONE]]])(
    "does not lead to a second job if the first starts after all",
    async (polls) => {
      const { route, bodies } = scriptedRoute({ [SUBMIT]: coded(60015), [GET]: inTurn(...polls) });
      await route.runSql(WRITE);
      expect(bodies(SUBMIT)).toHaveLength(1);
    },
  );
});

test("a token that is refused during a job ends the wait at once, and names the job", async () => {
  const { route, bodies, turns } = scriptedRoute({ [SUBMIT]: RUNNING, [GET]: http(401) });
  const startedAt = Date.now();
  const failure = await failureOf(route.runSql(WRITE));
  const job_id = bodies(SUBMIT)[0].jobDesc.jobId.id;
  expect(failure).toMatchObject({ reason: "AUTH_FAILED", delivery: "sent", fields: { job_id } });
  expect([Date.now() - startedAt < 5000, turns]).toEqual([true, []]);
});

test("a job is still followed when the computer wakes before its network does", async () => {
  const sleep = () => vi.setSystemTime(Date.now() + 3_600_000) && LOST;
  const { route } = scriptedRoute({ [SUBMIT]: RUNNING, [GET]: inTurn(sleep, ...Array(20).fill(LOST), DONE) });
  expect((await route.runSql(WRITE)).via).toBe("api");
});

test.each([
  [500, "CANCELLED", undefined],
  [5000, "", expect.stringContaining("did not confirm")],
])("after Ctrl-C, a submission that arrives %i ms after the cancel is looked for", async (delay, expected, hint) => {
  let state = "";
  const studio = scriptedRoute({
    [SUBMIT]: () => {
      setTimeout(() => (state = "RUNNING"), delay);
      return studio.interrupt() ?? LOST;
    },
    [GET]: () => (state ? job(state) : ABSENT),
    [CANCEL]: () => {
      state &&= "CANCELLED";
      return ok();
    },
  });
  const failure = await failureOf(studio.route.runSql(WRITE));
  expect([failure.reason, state, failure.hint]).toEqual(["INTERRUPTED", expected, hint]);
});

describe("a write that Studio says it never got", () => {
  /** The first submission of the write is lost. `isLate` has it arrive just before the second. */
  function studioThat({ takesIdTwice, forgetsJobs, isLate, losesFirst = true, failsQueries }) {
    const [jobs, writes] = [new Map(), []];
    const run = (id, sql) => {
      if (jobs.has(id) && !takesIdTwice) return coded(60007);
      if (sql.startsWith("insert")) writes.push(id);
      else if (failsQueries) return http(502);
      jobs.set(id, { ...DONE, resultSet: { metadata, data: { data: [btoa(sql.match(/\d/)[0])] } } });
      return jobs.get(id);
    };
    let submissions = 0;
    const studio = scriptedRoute({
      [SUBMIT]: ({ jobDesc: { jobId, sqlJob } }) => {
        const [sql] = sqlJob.query;
        if (sql.startsWith("insert") && losesFirst && submissions++ === 0) return LOST;
        if (sql.startsWith("insert") && isLate) run(jobId.id, sql);
        return run(jobId.id, sql);
      },
      [GET]: ({ getResultRequest }) => (!forgetsJobs && jobs.get(getResultRequest.jobId.id)) || ABSENT,
    });
    return { ...studio, writes };
  }
  const outcomeOf = (work) =>
    work.then(
      () => "done",
      ({ reason }) => reason,
    );

  test.each([
    [{}, "done", 1],
    [{ isLate: true }, "done", 1],
    [{ isLate: true, takesIdTwice: true }, "OUTCOME_UNKNOWN", 0],
    [{ forgetsJobs: true }, "OUTCOME_UNKNOWN", 0],
    [{ failsQueries: true }, "OUTCOME_UNKNOWN", 0],
  ])("is sent again only if a test shows that to be safe: %j", async (quirks, outcome, count) => {
    const { route, writes } = studioThat(quirks);
    expect([await outcomeOf(route.runSql(WRITE)), writes.length]).toEqual([outcome, count]);
  });

  test.each([
    ["remembers", "done"],
    ["has forgotten", "OUTCOME_UNKNOWN"],
  ])("is resumed under its id only if Studio %s an older job", async (memory, outcome) => {
    const { route, writes } = studioThat({ losesFirst: false });
    const finishedJobId = memory === "remembers" ? (await route.runSql("select 0")).jobId : newJobId();
    const resume = { statement: 0, jobId: newJobId() };
    expect(await outcomeOf(route.runSql(WRITE, { resume, finishedJobId }))).toBe(outcome);
    expect(writes).toEqual(outcome === "done" ? [resume.jobId] : []);
  });
});
