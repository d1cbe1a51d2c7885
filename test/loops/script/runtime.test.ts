import { describe, expect, test } from "vitest";
import { outlineOf } from "../../../src/loops/flow/outline.ts";
import { compileScript, paramsAt } from "../../../src/loops/script/compile.ts";
import { RUNTIME_CODE } from "../../../src/loops/script/runtime.ts";
import { jobStatements } from "../../../src/studio/jobs/script.ts";
import { FAILED, LOST, ran, rows, runScripts, scriptLoop, sql } from "./scripted.ts";

const RUNNING = { state: "RUNNING" };
const SUCCEEDED = { state: "SUCCEED" };
const failedWith = (errorCode) => ({ state: "FAILED", errorCode, errorMessage: "why" });
const ABSENT = failedWith("CZLH-60005");
const named = (name, code, more) => sql(code, { name, ...more });
const compiled = async (spec, rerun) => compileScript(await scriptLoop(spec), rerun);

describe("after an error from the connector", () => {
  const POLL_ERROR = "Get job:1 result failed:Can not get job! status_code: 500, raw result is: CZLH-10000";
  // The first answer; then how many times the statement is sent, under how many ids, and the round's status.
  const CASES = {
    "a job that failed is retried": [FAILED, 2, 2, "succeeded"],
    "a job that is still running is followed": [
      { error: POLL_ERROR, polls: [null, RUNNING, failedWith("CZLH-60022"), SUCCEEDED] },
      ...[1, 1, "succeeded"],
    ],
    "a job that was killed for its time is retried": [
      { error: "killed by lakehouse", polls: [failedWith("CZLH-60010")] },
      ...[2, 2, "succeeded"],
    ],
    "a job that is being cancelled is waited for": [
      { error: "killed by sdk", polls: [{ state: "CANCELLING" }, SUCCEEDED] },
      ...[1, 1, "succeeded"],
    ],
    "a submission that never arrived goes again under its id": [{ ...LOST, polls: [ABSENT] }, 2, 1, "succeeded"],
    "a refused submission is a failure": [{ ...FAILED, polls: [ABSENT] }, 2, 2, "succeeded"],
    "a job that Studio has forgotten is not sent again": [{ ...LOST, polls: [RUNNING, ABSENT] }, 1, 1, "unknown"],
    "nor is one that the connector saw": [{ error: POLL_ERROR, polls: [ABSENT] }, 1, 1, "unknown"],
    "an error's text is not believed": [{ ...FAILED, polls: [null] }, 1, 1, "unknown"],
    "a gateway's fault is not the job's": [
      { error: "x", polls: [{ state: "FAILED", errorMessage: "502 Bad Gateway" }] },
      ...[1, 1, "unknown"],
    ],
  };

  test("the job's state decides what is sent again", async () => {
    const script = await compiled({ retries: 1, body: [sql("insert 1")] });
    const runs = runScripts(Object.values(CASES).map(([first]) => ({ script, rules: [["insert", [first, {}]]] })));
    const seen = runs.map(({ sent, read }) => [
      sent.length,
      new Set(sent.map(({ id }) => id)).size,
      read.rounds[0].status,
    ]);
    const names = Object.keys(CASES);
    expect(seen.map((one, at) => [names[at], ...one])).toEqual(names.map((name) => [name, ...CASES[name].slice(1)]));
  });

  test("without retries, a full queue is waited for, and only a query is run again when Studio asks", async () => {
    const [full, again] = ["CZLH-60015", "CZLH-57015"].map((code) => ({ error: "x", polls: [failedWith(code)] }));
    const [write, read] = [await compiled({ body: [sql("insert 1")] }), await compiled({ body: [sql("select 1")] })];
    const runs = runScripts([
      { script: write, rules: [["1", [full, full, full, {}]]] },
      { script: write, rules: [["1", [again, {}]]] },
      { script: read, rules: [["1", [again, {}]]] },
      { script: write, rules: [["1", [full]]] },
      { script: write, rules: [["1", [{ ...full, polls: [...full.polls, RUNNING, SUCCEEDED] }, FAILED]]] },
    ]);
    expect(runs.map(({ waits, read }) => [waits.reduce((sum, one) => sum + one, 0), read.rounds[0].status])).toEqual([
      [7, "succeeded"],
      [0, "failed"],
      [1, "succeeded"],
      [601, "failed"],
      [1, "succeeded"],
    ]);
  });

  test("an upstream whose poll was lost still gives its rows", async () => {
    const lost = { error: POLL_ERROR, polls: [{ ...SUCCEEDED, resultSet: { data: {} } }] };
    const spec = { upstream: named("u", "select stores"), body: [sql("insert '${item.a}'")] };
    const { statements } = await ran(spec, [["stores", [lost, rows(["a"], ["x"])]]]);
    expect(statements.at(-1)).toBe("insert 'x'");
  });
});

describe("the log", () => {
  const body = [
    named("a", "set k=v; insert a1; insert a2"),
    named("b", "insert b", { after: ["a"] }),
    named("c", "select c"),
  ];

  test("says how far each step got, also when the script is killed", async () => {
    const loop = await scriptLoop({ schema: "dw", body });
    const script = compileScript(loop);
    const [failed, killed] = runScripts(
      [FAILED, { isKilled: true }].map((one) => ({ script, rules: [["a2", [one]]] })),
    );
    expect(failed.read.rounds[0].progress).toEqual({
      a: { done: 2, state: "failed", jobId: failed.sent[1].id },
      c: { done: 1, state: "succeeded" },
    });
    expect(killed.read).toEqual({
      kind: "for-each",
      outline: JSON.parse(JSON.stringify(outlineOf(loop))),
      place: { workspace: "ws", schema: "dw" },
      rounds: [{ index: 0, status: "unknown", progress: { a: { done: 2, state: "sent", jobId: killed.sent[1].id } } }],
    });
  });

  test("of a repair has its skipped statements as done, and `set` among them still holds", async () => {
    const skip = { 1: { a: [0, 2], b: [0] } };
    const script = await compiled({ items: ["x", "y"], body }, { items: ["x", "y"], indexes: [1], skip });
    const [{ sent, read }] = runScripts([{ script }]);
    expect(sent.map(({ sql, hints }) => [sql, hints])).toEqual([
      ["insert a1", { k: "v" }],
      ["select c", {}],
    ]);
    expect([read.skip, Object.values(read.rounds[0].progress)]).toEqual([
      skip,
      [3, 1, 1].map((done) => ({ done, state: "succeeded" })),
    ]);
  });

  test("takes under 300 bytes for a round of one statement", async () => {
    const { log, read } = await ran({
      range: { from: "1", to: "200" },
      body: [sql("insert '${dag.foreach.current}'")],
    });
    expect([read.rounds.length, log.length / 200 < 300]).toEqual([200, true]);
  });
});

test("10,000 long items fit Studio's 5,000 lines, in a repair too", async () => {
  const items = Array.from({ length: 10_000 }, (_, at) => `store_${at}`.repeat(12));
  const skip = Object.fromEntries(items.map((_, at) => [at, { s: [0] }]));
  const loop = { ...(await scriptLoop({ items: ["a"], body: [sql("select 1")] })), maxIterations: 10_000 };
  expect(compileScript(loop, { items, indexes: [...items.keys()], skip }).code.split("\n").length).toBeLessThan(5000);
});

test("the runtime's modules can share one file: no name repeats, and Studio finds no parameter in them", () => {
  const names = RUNTIME_CODE.match(/(?<=^def |^class )\w+|^\w+(?= = )/gm);
  expect([names.length, RUNTIME_CODE.match(/\$[{[]/)]).toEqual([new Set(names).size, null]);
});

test("a script longer than Studio takes is refused", async () => {
  await expect(compiled({ body: [sql(`select 1${"\n+ 1".repeat(5000)}`)] })).rejects.toThrow("at most 5000");
});

test("a step fails if it reads the output of a query that a repair skips", async () => {
  const body = [named("a", "insert 1; select 1"), named("b", "insert '${a.output}'", { after: ["a"] })];
  const script = await compiled({ body }, { items: [], indexes: [0], skip: { 0: { a: [1] } } });
  const [{ statements, read }] = runScripts([{ script }]);
  expect([statements, read.rounds[0].error]).toEqual([["insert 1"], expect.stringContaining("is not known")]);
});

test("a step is held back by one that it needs", async () => {
  const loop = await scriptLoop({ body: [named("a", "select a"), named("b", "select b"), named("c", "select c")] });
  const script = compileScript({ ...loop, body: loop.body.with(1, { ...loop.body[1], needs: ["a"] }) });
  expect(runScripts([{ script, rules: [["select a", [FAILED]]] }])[0].statements).toEqual(["select a", "select c"]);
});

test("a do-while goes on from a round, and says when it reaches its limit", async () => {
  const spec = {
    kind: "do-while",
    maxIterations: 4,
    body: [sql("insert ${dag.loopTimes}")],
    condition: named("c", "more"),
  };
  const script = await compiled(spec, { items: [], indexes: [2] });
  const [{ statements, read }] = runScripts([{ script, rules: [["more", [rows(["more"], ["true"])]]] }]);
  expect(statements).toEqual(["insert 3", "more", "insert 4", "more"]);
  expect(read.end).toMatchObject({ status: "failed", limitReached: 4 });
});

test("`set` and USE mean what they mean in a driven run", async () => {
  const code = [
    "set a.b = 'x;  \\'y\\n'",
    'SET `c`.d/* = */= "z"',
    "set e = 1 + 2",
    "set f = r'\\d'",
    "set g='a' 'b'",
    "use dw",
    "use other.`ods`",
    "USE SCHEMA third",
    "use workspace w2",
    "use vcluster big",
    "use database d",
  ]
    .map((line) => `${line}; select 1`)
    .join(";\n");
  const { sent } = await ran({ body: [sql(code)] });
  const seen = sent.map(({ hints: { "sdk.job.default.ns": namespace = "ws.public", ...hints }, vcluster }) => [
    namespace,
    vcluster,
    hints,
  ]);
  expect(seen).toEqual(
    jobStatements(code, {}).map(({ session: { workspace = "ws", schema = "public", cluster = "DEFAULT", hints } }) => [
      `${workspace}.${schema}`,
      cluster,
      hints,
    ]),
  );
});

test("no round runs through a connector that changes text, or shares its settings", async () => {
  const script = await compiled({ body: [sql("insert 1")] });
  const answers = [
    ["public", "%%s ? ; :a"],
    ["information_schema", "%s ? ; :a"],
  ];
  const runs = runScripts(answers.map((row) => ({ script, rules: [["current_schema()", [rows([], row)]]] })));
  expect(runs.map(({ sent, read }) => [sent, read.end.error])).toEqual([
    [[], expect.stringContaining("changed the text")],
    [[], expect.stringContaining("in the schema information_schema, not in public")],
  ]);
});

test("no round with a USE runs through a connector that ignores it", async () => {
  const { sent, read } = await ran({ body: [sql("use dw; insert 1")] }, [
    ["current_schema()", [rows([], ["public", "%s ? ; :a"])]],
  ]);
  expect([sent, read.end.error]).toEqual([[], expect.stringContaining("not in information_schema")]);
});

test("a weekly script logs a run that is planned for another day", async () => {
  const script = await compiled({ schedule: "0 2 * * 1", body: [sql("insert 1")] });
  expect(paramsAt(script.params, { epochMs: 0, offsetMinutes: 480 })).toEqual({ plan_time: "1970-01-01 08:00:00" });
  const runs = runScripts(
    ["2026-03-02", "2026-03-01"].map((day) => ({ script, values: { plan_time: `${day} 02:00:00` } })),
  );
  expect(runs.map(({ read }) => read.unscheduledWeekday)).toEqual([undefined, "Sunday"]);
});
