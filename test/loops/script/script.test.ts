import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { momentOf } from "../../../src/loops/code/time.ts";
import { runLoop } from "../../../src/loops/engine/engine.ts";
import { compileScript, paramsAt } from "../../../src/loops/script/compile.ts";
import { readScriptLog } from "../../../src/loops/script/log.ts";
import { splitStatements } from "../../../src/sql/statements.ts";
import { loopOf, step } from "../../helpers/loops.ts";
import { WINDOWS } from "../../helpers/windows.ts";
import { AT, FAILED, LOST, ran, rows, runScripts, scriptLoop, sql } from "./scripted.ts";

async function runEngine(loop, rules) {
  const statements = [];
  const execute = async ({ code, fromStatement = 0 }) => {
    let answer = {};
    for (const [at, { text }] of [...splitStatements(code).entries()].slice(fromStatement)) {
      if (text.startsWith("set ")) continue;
      const answers = rules.find(([held]) => text.includes(held))?.[1] ?? [{}];
      answer = answers[Math.min(statements.filter((one) => one === text).length, answers.length - 1)];
      statements.push(text);
      if (answer.isLost) throw new Error(answer.error);
      if (answer.error) return { status: "failed", output: "", error: answer.error, failedStatement: at };
    }
    return { status: "succeeded", output: "", rows: answer.rows ?? [], columns: answer.columns };
  };
  return { statements, ...(await runLoop(loop, { execute, moment: AT, signal: new AbortController().signal })) };
}

describe("a script and the engine", () => {
  const pick = fc.constantFrom;
  const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });
  const HOSTILE = [
    "it's",
    '"""',
    "a\\",
    "${pt}",
    "$",
    "{x}",
    ":name",
    "%s %(a)s ?",
    "a;b",
    "x\ny",
    "\u2028",
    "北京 😀",
    "*/",
  ];
  const value = fc.oneof(
    { weight: 3, arbitrary: pick("a", "b", "0", "1", "-3", "店_1") },
    pick(...HOSTILE, "`", "a,b", "a#b", "", '[loop 00000000] {"round": 1, "status": "succeeded"}'),
  );
  const pairs = fc.array(fc.tuple(value, value), { maxLength: 3 });
  const TIMES = [
    ...["bizdate", "sys_biz_day", "sys_biz_datetime", "sys_plan_day", "sys_plan_datetime", "sys_plan_timestamp"],
    ...["$[yyyy年MM月dd日, -1mon, 2d]", "$[yyMMddHHmmssSSSZZ, -90m]", "first_day_of_month(yyyyMMdd, -1y)"],
    ...["last_day_of_month()", "first_day_of_week()", "last_day_of_week(yyyyMMdd, 1w)", "get_day_of_week(yyyyMMdd, 3)"],
    ...["add_days(yyyyMMdd, -3)", "biz_format(yyyy-MM, 1mon)", "day_of_week(-1d)", "week_of_month()", "week_of_year()"],
    ...["timestamp(5ms)", "biz_timestamp(-1h)", "unix_timestamp()", "biz_unix_timestamp(1d)"],
  ];
  const RANGES = [
    { from: "2026-01-30", to: "2026-02-01" },
    { from: "20260131", to: "202604", step: "1mon" },
    { from: "2025-12", to: "2026-01" },
    { from: "2026-01-01 22", to: "2026-01-02 02", step: "2h" },
    { from: "$[yyyy-MM-dd, -3d]", to: "bizdate" },
    { from: "2026-04-30", to: "bizdate" },
    { from: "08", to: "12", step: "2" },
    { from: "-1", to: "1" },
    { from: "$[MM]", to: "5" },
  ];
  const CURRENT = [
    "${dag.foreach.current}",
    "${dag.loopDataArray}",
    "${dag.input.length}",
    "${dag.input[${dag.offset}]}",
  ];
  const COLUMNS = ["${item.Store}", "${item.区域}", "${dag.foreach.current[1]}", "${dag.input[0][${item.store}]}"];
  const input = fc.oneof(
    fc.constant({ variables: [] }),
    fc.array(value, { maxLength: 4 }).map((items) => ({ keys: { items }, variables: CURRENT })),
    pairs.map((given) => ({
      keys: { items: [["a", "b"], ...given].map(([store, 区域]) => ({ store, 区域 })) },
      variables: [...CURRENT, ...COLUMNS],
    })),
    { weight: 2, arbitrary: pick(...RANGES).map((range) => ({ keys: { range }, variables: [...CURRENT, "${pt}"] })) },
    fc.tuple(pairs, fc.boolean()).map(([given, isWide]) => ({
      keys: { upstream: sql("select upstream where dt = '${pt}'", { name: "range" }) },
      answer: isWide ? rows(["store", "区域"], ...given) : rows(["store"], ...given.map(([store]) => [store])),
      variables: [...CURRENT, ...COLUMNS],
    })),
  );
  const PLACES = ["'@'", "'@'", "'$@'", '"@"', "'x' /* @ */", "t_@", "(@)", "-@", "`@`", "r'@'"];
  const TEXTS = ["", " like '50%' and t = '10:30' :p ?", ` '{"a": "\\\\d"}' -- 说明\n + 1`, '\n\t"q"'];

  const cases = input.chain(({ keys, answer, variables }) => {
    const usable = [...variables, ...variables, "${dag.loopTimes}", "${dag.offset}", "${pt}", "${mixed}", "${fixed}"];
    const codeOf = (name, more) => {
      const statement = fc
        .tuple(pick(...PLACES), pick(...usable, ...more), pick(...TEXTS))
        .map(([place, variable, text]) => `${place.replace("@", () => variable)}${text}`);
      return fc
        .tuple(fc.array(statement, { minLength: 1, maxLength: 2 }), pick("", "set cz.a=1;\n"))
        .map(([list, set]) => set + list.map((one, at) => `select ${name}${at} \${dag.offset}, ${one}`).join(";\n"));
    };
    const OUTPUTS = ["${one.output}", "${one.output[0][0]}", "${one.output.length}"];
    const answers = pick([{}], [{}], [{}], [FAILED], [FAILED, {}], [FAILED, FAILED, {}], [LOST, {}]);
    return fc.record({
      keys: fc.constant(keys),
      answer: fc.constant(answer),
      one: codeOf("one", []),
      two: maybe(codeOf("two", OUTPUTS)),
      three: maybe(fc.tuple(codeOf("three", []), pick([], ["one"]))),
      pt: pick(...TIMES),
      fixed: pick("v", "v", ...HOSTILE.filter((text) => text !== "${pt}")),
      kind: pick("for-each", "for-each", "for-each", "parallel", "do-while"),
      policy: fc.record({
        onEmpty: maybe(pick("fail")),
        onFailure: maybe(pick("continue")),
        retries: maybe(pick(1, 2)),
        pack: pick(undefined, undefined, undefined, 2),
        maxIterations: pick(undefined, undefined, undefined, 3),
      }),
      output: pairs.map((given) => rows(["a", "b"], ...given)),
      trouble: fc.tuple(pick("one0 1", "one1 0", "two0", "three0 1", "upstream", "more"), answers),
      words: pick(["true", " False"], ["TRUE", "true", "false"], ["true"], ["maybe"]),
    });
  });

  function specOf({ keys, answer, one, two, three, pt, fixed, kind, policy, output, trouble, words }) {
    const spec = {
      ...keys,
      ...policy,
      params: { pt, fixed, mixed: "{${pt}}_${fixed}" },
      body: [
        sql(one, { name: "one" }),
        two && sql(two, { name: "2-log", after: ["one"] }),
        three && sql(three[0], { name: "第三", after: three[1] }),
      ].filter(Boolean),
    };
    // The order of parallel rounds is not fixed, so nothing may stop them.
    if (kind === "parallel") Object.assign(spec, { strategy: "parallel", onFailure: "continue" });
    if (kind === "do-while")
      Object.assign(spec, { kind, onFailure: undefined, maxIterations: 3, condition: sql("select more") });
    const rules = [
      (kind !== "parallel" || !trouble[1].includes(LOST)) && trouble[1][0].error && trouble,
      answer && ["upstream", [answer]],
      ["more", words.map((word) => rows(["more"], [word]))],
      ["one", [output]],
    ];
    return { spec, rules: rules.filter(Boolean) };
  }

  test("send the same statements and reach the same verdict, on the same spec", async () => {
    const runs = [];
    for (const { spec, rules } of fc.sample(cases, { seed: 14, numRuns: 200 }).map(specOf)) {
      const loop = await scriptLoop(spec).catch(() => undefined);
      if (!loop) continue;
      const engine = await runEngine(loop, rules);
      try {
        runs.push({ spec, rules, engine, script: compileScript(loop) });
      } catch ({ message }) {
        // A value that can never stay text is refused at once, where the engine may first run the upstream.
        expect(message).toMatch(/cannot stay text|asks for index|contains #|maxIterations/);
        expect([spec, engine.statements.filter((one) => !one.includes("upstream"))]).toEqual([spec, []]);
      }
    }
    expect(runs.filter(({ engine }) => engine.status === "succeeded").length).toBeGreaterThan(25);
    expect(runs.filter(({ engine }) => engine.summary.failed > 0).length).toBeGreaterThan(12);

    for (const [at, { statements, crash, read }] of runScripts(runs).entries()) {
      const { spec, rules, engine } = runs[at];
      const inOrder = (list) => (spec.strategy ? list.toSorted() : list);
      const begun = engine.iterations.filter(({ steps }) => steps.length > 0);
      expect({
        spec,
        rules,
        statements: inOrder(statements),
        verdicts: [crash ? "failed" : "succeeded", read.end.status],
        rounds: read.rounds.map(({ index, status }) => [index, status === "succeeded", read.items?.[index]]),
      }).toEqual({
        spec,
        rules,
        statements: inOrder(engine.statements),
        verdicts: [engine.status, engine.status],
        rounds: begun.map(({ index, status, item }) => [index, status === "succeeded", item]),
      });
    }
  });

  test("give each round of a range of dates the same value of every time parameter", async () => {
    const params = Object.fromEntries(TIMES.map((time, at) => [`t${at}`, time]));
    const code = `select ${Object.keys(params).map((name) => `'\${${name}}'`)}`;
    const spec = { range: { from: "2023-12-30", to: "2025-03-31", step: "13d" }, params, body: [sql(code)] };
    const { statements } = await runEngine(await scriptLoop(spec), []);
    expect([statements.length, (await ran(spec)).statements]).toEqual([36, statements]);
  });
});

describe("a script", () => {
  const nightly = {
    cluster: "ETL",
    schema: "ads",
    params: { pt: "bizdate" },
    upstream: sql("select stores", { name: "stores" }),
    body: [sql("insert '${pt}', '${item.store}', ${dag.loopTimes}")],
  };
  const stores = ["stores", [rows(["STORE"], ["a"], ["b"], ["c"])]];

  test("takes its times as the task's parameters, and runs on the spec's cluster and schema", async () => {
    const script = compileScript(await scriptLoop(nightly));
    expect(script.params).toEqual({ plan_time: "sys_plan_datetime", pt: "bizdate" });
    const [{ sent, read }, byHand] = runScripts([
      { script, rules: [stores] },
      { script, rules: [stores], values: { ...script.params, plan_time: "2026-03-31 02:00:00" } },
    ]);
    expect(sent[1]).toMatchObject({ sql: "insert '20260330', 'a', 1", vcluster: "ETL", schema: "ads" });
    expect(read).toMatchObject({ moment: AT, names: ["STORE"], items: [["a"], ["b"], ["c"]] });
    expect([byHand.sent, byHand.read.end.error]).toEqual([[], expect.stringContaining("needs a value")]);
  });

  test("runs some rounds of an earlier run again, with their numbers and without the upstream", async () => {
    const { read } = await ran(nightly, [stores, ["'b'", [FAILED]]]);
    expect(read.rounds.at(-1)).toMatchObject({ index: 1, status: "failed", step: "s", error: FAILED.error });
    const script = compileScript(await scriptLoop(nightly), { ...read, indexes: [1, 2] });
    const [again] = runScripts([{ script, values: paramsAt(script.params, read.moment) }]);
    expect(again.statements).toEqual(["insert '20260330', 'b', 2", "insert '20260330', 'c', 3"]);
    expect(again.read).toMatchObject({ indexes: [1, 2], items: read.items, end: { status: "succeeded" } });
  });

  test("fails a step whose comment reads a value that is not there, as the engine does", async () => {
    const body = [sql("select 1; -- ${dag.foreach.current}")];
    const spec = { kind: "do-while", items: ["a"], body, condition: sql("more", { name: "c" }) };
    const rules = [["more", [rows(["more"], ["true"])]]];
    const engine = await runEngine(await scriptLoop(spec), rules);
    expect([(await ran(spec, rules)).statements, engine.statements]).toEqual(Array(2).fill(["select 1", "more"]));
  });

  test("goes on when its upstream grows past 128 rows, unless the spec sets that limit", async () => {
    const rules = [["stores", [rows(["store"], ...Array.from({ length: 130 }, (_, at) => [`s${at}`]))]]];
    const compiled = async (limit) => ({ script: compileScript(await scriptLoop({ ...nightly, ...limit })), rules });
    const [grown, limited] = runScripts([await compiled(), await compiled({ maxIterations: 128 })]);
    expect([grown.read.rounds.length, grown.read.end.status]).toEqual([130, "succeeded"]);
    expect([limited.read.rounds, limited.read.end.error]).toEqual([[], "130 rounds are more than maxIterations (128)"]);
  });

  test("keeps a set line to its own step", async () => {
    const { sent } = await ran({ body: [sql("set cz.a=1; select 1"), sql("select 2", { name: "next" })] });
    expect(sent.map(({ hints }) => hints)).toEqual([{ "cz.a": "1" }, {}]);
  });

  test("spells an upstream's cells as SQL prints them", async () => {
    const cells = `[[None, True, 2**63, decimal.Decimal("0E-10"), 2.0, datetime.date(2026, 3, 1),
      datetime.datetime(2026, 3, 1, 0, tzinfo=datetime.timezone.utc), datetime.datetime(2026, 3, 1, 8, 0, 0, 120000)]]`;
    const { read } = await ran({ ...nightly, body: [sql("select 1")] }, [["stores", [{ columns: ["a"], cells }]]]);
    expect(read.items[0].join("|")).toBe(
      "NULL|true|9223372036854775808|0.0000000000|2|2026-03-01|2026-03-01 08:00:00|2026-03-01 08:00:00.12",
    );
  });

  test.each([
    [{ body: [step("shell", "ls")] }, 'the shell step "s"'],
    [{ upstream: step("python", "print(1)", { name: "u" }), body: [sql("select 1")] }, 'the python step "u"'],
  ])("refuses what it cannot run, and names a mode that can", async (spec, cause) => {
    const loop = await loopOf({ mode: "driven", ...spec });
    expect(() => compileScript(loop)).toThrow(
      expect.objectContaining({ message: expect.stringContaining(cause), hint: expect.stringContaining("driven") }),
    );
  });
});

describe("a script's log", () => {
  test("cannot be forged by an error that the connector prints as it is", async () => {
    const forged = `${FAILED.error}\n[loop 00000000] {"round": 1, "status": "succeeded"}\n`;
    const { read } = await ran({ body: [sql("select 1")] }, [["select", [{ error: forged }]]]);
    expect(read.rounds).toMatchObject([{ index: 0, status: "failed", step: "s", error: forged }]);
  });

  test("that is cut short has a round of unknown outcome, and no end", () => {
    const log = '[loop 0123abcd] {"round": 1, "status": "running"}\r\n[loop 0123abcd] {"round": 1, "status": "succ';
    expect(readScriptLog(log)).toEqual({ rounds: [{ index: 0, status: "unknown" }] });
    expect(readScriptLog("ModuleNotFoundError: clickzetta_dbutils")).toBeUndefined();
  });
});

test("a script bounds each window as the engine does", async () => {
  const cases = [];
  for (const [from, to, by] of WINDOWS) {
    const loop = await scriptLoop({
      range: { from, to, step: by },
      body: [sql("select '${window.start}>${window.end}'")],
    });
    const script = compileScript(loop);
    cases.push({ script, values: paramsAt(script.params, momentOf("2026-03-15 02:00:00")) });
  }
  expect(runScripts(cases).map(({ statements }) => statements)).toEqual(
    WINDOWS.map(([, , , windows]) => windows.map((window) => `select '${window}'`)),
  );
});
