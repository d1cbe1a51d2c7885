import { describe, expect, test } from "vitest";
import { momentOf } from "../../../src/loops/code/time.ts";
import { runLoop } from "../../../src/loops/engine/engine.ts";
import { Failure } from "../../../src/support/failure.ts";
import { loopOf, outputs, rehearsed, step } from "../../helpers/loops.ts";

const failsOnB = [
  step("shell", "[ ${dag.foreach.current} != b ] || { echo oops >&2; exit 3; }"),
  step("shell", "true", { name: "next", after: ["s"] }),
];
const shape = ({ iterations }) => iterations.map(({ status, steps }) => `${status} ${steps.length}`);

test.each([
  ["stop", ["succeeded 2", "failed 1", "failed 0"]],
  ["continue", ["succeeded 2", "failed 1", "succeeded 2"]],
])("onFailure: %s", async (onFailure, expected) => {
  const run = await rehearsed({ items: "a,b,c", onFailure, body: failsOnB });
  expect([run.status, shape(run), run.iterations[1].steps[0].error]).toEqual(["failed", expected, "exit code 3: oops"]);
});

test.each([
  ["succeed", "succeeded"],
  ["fail", "failed"],
])("onEmpty: %s, where a log line comes before the empty one", async (onEmpty, status) => {
  expect(await rehearsed({ onEmpty, upstream: { type: "python", code: "print('looking')\nprint('')" } })).toMatchObject(
    { status, iterations: [] },
  );
});

test.each([
  ["echo a,b,c", { maxIterations: 2 }, "pack: 2"],
  ["echo 1,one two", { body: [step("sql", "select ${dag.foreach.current}")] }, '"s", round 2, the value «one two»'],
  ["exit 1", {}, "upstream"],
])("no round runs after the upstream %j", async (code, more, words) => {
  expect(await rehearsed({ upstream: { type: "shell", code }, ...more })).toMatchObject({
    iterations: [],
    failure: { reason: "LOOP_FAILED", message: expect.stringContaining(words) },
  });
});

test("parallel rounds keep to their concurrency, and are reported in order", async () => {
  let [running, most] = [0, 0];
  const execute = async ({ code, round }) => {
    most = Math.max(most, ++running);
    await new Promise((resolve) => setTimeout(resolve, 10 - round));
    running--;
    return { status: "succeeded", output: code };
  };
  const loop = await loopOf({ items: "a,b,c,d,e", strategy: "parallel", concurrency: 3 });
  const run = await runLoop(loop, { execute, moment: momentOf(undefined), signal: new AbortController().signal });
  expect([most, outputs(run)]).toEqual([3, ["echo a", "echo b", "echo c", "echo d", "echo e"]]);
});

test("a branch reads an output, and its merge goes on whichever case held, or none", async () => {
  const body = [
    step("shell", "echo after", { name: "last", after: ["join"] }),
    step("sql", "select '${dag.foreach.current}', 'x'", { name: "n" }),
    {
      name: "pick",
      type: "branch",
      after: ["n"],
      cases: [
        { when: "${n.output[0][0]} >= 10", run: ["big"] },
        { when: "${n.output[0][0]} == 9 and a != b", run: ["small"] },
      ],
    },
    step("shell", "echo big", { name: "big" }),
    step("shell", "echo small", { name: "small" }),
    { name: "join", type: "merge", after: ["big", "small"] },
  ];
  const run = await rehearsed({ items: ["10", "9", "008"], body });
  expect(outputs(run)).toEqual(["10,x|big|big||after", "9,x|small|small||after", "008,x|||after"]);
  expect([run.status, run.iterations[0].skipped]).toEqual(["succeeded", ["small"]]);
});

test.each([
  ["echo True", 3, "limit of 3"],
  ["echo maybe", 1, 'printed "maybe"'],
])("a do-while whose condition is %j fails", async (code, rounds, words) => {
  const run = await rehearsed({
    kind: "do-while",
    maxIterations: 3,
    body: [step("shell", "true")],
    condition: { type: "shell", code },
  });
  expect([run.status, run.iterations.length, run.failure.message]).toEqual([
    "failed",
    rounds,
    expect.stringContaining(words),
  ]);
});

test.each([
  ["shell", "sleep 600 & sleep 600"],
  ["sql", "select count(*) from range(100000000000000)"],
])("a %s step is ended at its time limit", async (type, code) => {
  expect(
    (await rehearsed({ items: "a", body: [step(type, code)] }, { timeoutMs: 200 })).iterations[0].steps[0].error,
  ).toBe("timed out after 0.2 s");
});

test("output is bounded, and steps see none of our settings", async () => {
  const code = 'head -c 20000000 /dev/zero | tr "\\0" x; echo "token=${CZ_AGENT_TOKEN}."';
  const [output] = outputs(
    await rehearsed(
      { items: "a", body: [step("shell", code)] },
      { env: { PATH: process.env.PATH, CZ_AGENT_TOKEN: "t" } },
    ),
  );
  expect([output.length, output.slice(-8)]).toEqual([4001, "xtoken=."]);
});

test("SQL steps share a database that setup prepares", async () => {
  const body = [step("sql", "insert into t values ('${dag.foreach.current}'); select string_agg(v, ' ') from t")];
  expect(outputs(await rehearsed({ items: ["D'Arcy", "a\\b"], body }, { setup: "create table t (v string)" }))).toEqual(
    ["D'Arcy", "D'Arcy a\\b"],
  );
});

test.each([
  ["${dag.foreach.current} > 9", "  25", "yes"],
  ["${dag.foreach.current} == true", "True", "yes"],
  ["'${dag.foreach.current}' == '007'", "7", ""],
  ["${dag.foreach.current} == a", "b or 1 == 1", ""],
  ["${dag.foreach.current} > 0", "NULL", '"NULL" > "0" compares a number with text'],
])("the case %s with %j", async (when, item, expected) => {
  const body = [
    { name: "pick", type: "branch", cases: [{ when, run: ["yes"] }] },
    { name: "yes", type: "merge" },
  ];
  const [pick] = (await rehearsed({ items: [item], body })).iterations[0].steps;
  expect(pick.error ?? pick.output).toBe(expected);
});

test("output behind a slow tee is kept", async () => {
  expect(
    outputs(await rehearsed({ items: "a", body: [step("shell", "exec > >(sleep 0.1; cat)\necho kept")] })),
  ).toEqual(["kept"]);
});

async function runWith(spec, execute = () => {}, options = {}) {
  const jobs = [];
  const run = await runLoop(await loopOf({ mode: "driven", ...spec }), {
    moment: momentOf("2026-06-01"),
    signal: new AbortController().signal,
    execute: async (job) => ({ status: "succeeded", output: job.code, ...(await execute(job, jobs.push(job))) }),
    ...options,
  });
  return { run, jobs };
}

const failed = (more) => ({ status: "failed", error: "division by zero", ...more });
const january = { range: { from: "2026-01-01", to: "2026-01-30" }, body: [step("sql", "select '${bizdate}'")] };

test("one failure in round 12 of 30 is counted, named and explained once", async () => {
  const { run } = await runWith(january, ({ round }) => round === 11 && failed());
  expect(run.failure.message).toBe(
    'Of 30 rounds, 11 succeeded, 1 failed, 18 not run. Round 12 (2026-01-12), step "s": division by zero',
  );
  expect(run).toMatchObject({ summary: { succeeded: 11, failed: 1, not_run: 18 }, failed_items: ["2026-01-12"] });
  expect([run.not_run_items[0], run.not_run_items.length, run.iterations.length]).toEqual(["2026-01-13", 18, 30]);
});

test("chosen rounds keep their numbers and planned times, and are the total", async () => {
  const seen = [];
  const onRound = ({ index, item, status }, total) => seen.push([index, item, status, total]);
  const { run } = await runWith(january, undefined, { only: [11, 29], onRound });
  expect(outputs(run)).toEqual(["select '20260112'", "select '20260130'"]);
  expect(seen[1]).toEqual([29, "2026-01-30", "succeeded", 2]);
});

test("a retry goes on from the statement that failed", async () => {
  const { run, jobs } = await runWith(
    { items: "a", retries: 3 },
    (_, count) => count < 3 && failed({ failedStatement: count }),
  );
  expect(jobs.map(({ fromStatement }) => fromStatement)).toEqual([undefined, 1, 2]);
  expect(run.iterations[0].steps[0]).toMatchObject({ status: "succeeded", attempts: 3 });
});

test.each([
  ["a known failure", () => failed(), 3],
  ["an unknown outcome", () => failed({ isFinal: true }), 1],
  ["a lost connection", () => Promise.reject(new Error("lost")), 1],
])("with two retries, %s is tried as often as is safe", async (_, execute, times) => {
  const { run, jobs } = await runWith({ items: "a", retries: 2 }, execute);
  expect([run.status, jobs.length]).toEqual(["failed", times]);
});

test("an interrupt ends the wait for a retry", async () => {
  const interrupt = new AbortController();
  const execute = () => {
    setImmediate(() => interrupt.abort(new Failure("TIMEOUT", "INTERRUPTED", "Interrupted")));
    return failed();
  };
  const { run, jobs } = await runWith({ items: "a", retries: 1, retryDelaySeconds: 600 }, execute, {
    signal: interrupt.signal,
  });
  expect([run.failure.reason, jobs.length]).toEqual(["INTERRUPTED", 1]);
});

test("a round that was begun before goes on after a failure has stopped the loop", async () => {
  const { jobs } = await runWith({ items: "a,b,c" }, () => failed(), { begun: new Set([2]) });
  expect(jobs.map(({ round }) => round)).toEqual([0, 2]);
});

test("a SQL upstream's columns name the items", async () => {
  const upstream = { type: "sql", code: "select '北京' as store, 'north' as region" };
  const run = await rehearsed({
    mode: "driven",
    upstream,
    body: [step("sql", "select '${item.region}/${item.store}'")],
  });
  expect(outputs(run)).toEqual(["north/北京"]);
});

test("a loop without items runs its body once", async () => {
  expect((await runWith({ body: [step("sql", "select 1")] })).run.summary).toEqual({
    succeeded: 1,
    failed: 0,
    not_run: 0,
  });
});

describe("a rehearsal of SQL", () => {
  const sql = (code, more = {}, options = {}) => rehearsed({ items: "a", body: [step("sql", code)], ...more }, options);

  test("runs the setup and the steps in the spec's schema", async () => {
    const run = await sql(
      "insert into t values (1); select count(*) from dws.t",
      { schema: "dws" },
      { setup: "create table t (n int)" },
    );
    expect(outputs(run)).toEqual(["1"]);
  });

  test("gives the output that a run would: a FLOAT as written, and a query's rows though a set line follows", async () => {
    expect(outputs(await sql("select cast(0.1 as float); set cz.sql.timezone=UTC"))).toEqual(["0.1"]);
  });

  test("points a missing table to --setup, and names a fault in the setup as such", async () => {
    expect((await sql("select * from orders")).failure.hint).toMatch(/Create \S*orders .* --setup/);
    await expect(sql("select 1", {}, { setup: "select * from nowhere" })).rejects.toThrow("In --setup:");
  });

  test("does not call its own limit the user's mistake", async () => {
    const { failure } = await sql("set cz.sql.timezone=UTC+05:30; select current_timestamp()");
    expect(failure).toMatchObject({ reason: "SQL_NOT_SUPPORTED_LOCALLY", hint: expect.stringContaining("--check") });
  });

  test("passes each of the local engine's warnings on once", async () => {
    const run = await sql("set cz.sql.type.conversion=x; select 1", { items: "a,b" });
    expect([run.status, run.warnings]).toEqual(["succeeded", [expect.stringContaining("is not followed here")]]);
  });
});

test.each([
  ["shell", "printf 'a\\nb\\n'", "warnings", "only the last gives items"],
  ["shell", "echo '[\"a\", null]'", "failure", "null cannot be an item"],
  ["sql", "select 'a' union all select null", "warnings", "holds NULL"],
])("the %s upstream %j does not pass in silence", async (type, code, field, words) => {
  const run = await rehearsed({ mode: "driven", upstream: { type, code }, body: [step("shell", "true")] });
  expect(String(run[field])).toContain(words);
});
