import { describe, expect, test } from "vitest";
import { flowOf } from "../../src/loops/flow/flow.ts";
import { outlineOf } from "../../src/loops/flow/outline.ts";
import { drawLoop } from "../../src/loops/plan/diagram.ts";
import { loopOf, planned, step } from "../helpers/loops.ts";

const MARCH = { mode: "driven", range: { from: "2026-03-01", to: "2026-03-31" } };
const params = { prev: "$[yyyy-MM-dd, -2d]", week: "$[yyyy-MM-dd, -8d]", month: "$[yyyyMM, -1d]" };
const dated = (sql) => sql.replaceAll("@D", "'${sys_biz_day}'").replaceAll("@P", "'${prev}'");
const spec = (codes, more = {}) => ({
  ...MARCH,
  params,
  body: [codes].flat().map((code, at) => step("sql", dated(code), { name: `s${at}` })),
  ...more,
});

const OF_DAY = "select * from src where dt = @D";
const MERGE = `merge into t using (${OF_DAY}) s on t.k = s.k`;

/** In words: whether a round is repeatable, then what ties the rounds together. */
async function summary(fields, axis = "rounds") {
  const flow = flowOf(await loopOf(fields));
  const { stagingTables, dependsOnPast, canReplay } = flow[axis];
  const ties = [
    ...stagingTables.map((table) => `stages ${table}`),
    dependsOnPast && (canReplay ? "past" : "past, one way"),
  ];
  return [`${flow.repeatable}`, ...ties.filter(Boolean)].join("; ");
}

test.each([
  [`insert into t ${OF_DAY}`, "false"],
  [`insert into t ${OF_DAY}; select assert_true(count(*) > 0) from t where dt = @D`, "false"],
  [`insert into t ${OF_DAY} and not exists (select 1 from t where t.k = src.k)`, "true"],
  ["insert into t select distinct k, dt from src where dt = @D and k not in (select k from t)", "true; past, one way"],
  [
    "merge into t using (select k, @D as dt from src where dt = @D group by k) s on t.k = s.k when not matched then insert *",
    "true; past, one way",
  ],
  [`insert into t ${OF_DAY} and not exists (select 1 from t where t.k = src.k and t.dt = src.dt)`, "true"],
  [`insert into t ${OF_DAY} and k not in (select k from t where dt = @D)`, "true"],
  [`insert into t select s.* from (${OF_DAY}) s left join t on t.k = s.k and t.dt = s.dt where t.k is null`, "true"],
  [`insert into t select s.* from (${OF_DAY}) s left anti join t on t.k = s.k`, "true"],
  [`insert into t ${OF_DAY} and k not in (select k from t where dt < @D)`, "false; past, one way"],
  [`insert into t ${OF_DAY} and k not in (select k from t where dt <= @P)`, "false; past, one way"],
  [`delete from t where dt = @D; insert into t ${OF_DAY} and k not in (select k from t where dt < @D)`, "true; past"],
  [
    `insert overwrite tmp ${OF_DAY} and k not in (select k from t where dt < @D); insert into t select * from tmp`,
    "false; stages tmp; past, one way",
  ],
  [
    "insert into t (dt, n) select @D, n + 1 from t where dt = @P and not exists (select 1 from t where dt = @D)",
    "true; past, one way",
  ],
  [
    "insert overwrite t partition (dt = @D) select n + 1 from t where dt = @P; update t set n = 0 where dt = @D and n is null",
    "true; past",
  ],
  ["insert into dim select 'all' where not exists (select 1 from dim)", "true"],
  [`${MERGE} when not matched then insert *`, "true"],
  [`${MERGE} and t.dt = s.dt when not matched then insert *`, "true"],
  [`insert overwrite t partition (dt = @D) ${OF_DAY}`, "true"],
  [`insert overwrite t partition (dt) ${OF_DAY}`, "true"],
  ["insert overwrite t partition (dt) select v, to_date(ts) from src where to_date(ts) = @D", "true"],
  [
    `insert overwrite t partition (dt = @D) ${OF_DAY}; insert overwrite u partition (dt = @D) select * from t where dt = @D`,
    "true",
  ],
  [`delete from t where dt = @D; insert into t ${OF_DAY}`, "true"],
  ["delete from t where dt = '${bizdate}'; insert into t select * from src where to_date(ts) = @D", "true"],
  ["delete from t where dt = '${bizdate}'; insert into t select * from src_${bizdate}", "true"],
  [
    "delete from t where ts >= @D and ts < date_add(@D, 1); insert into t select * from src where ts >= @D and ts < date_add(@D, 1)",
    "true",
  ],
  [
    "delete from t where dt >= '${window.start}' and dt < '${window.end}'; insert into t select * from src where dt >= '${window.start}' and dt < '${window.end}'",
    "true",
  ],
  [
    "delete from t where dt between '${week}' and @D; insert into t select * from src where dt between '${week}' and @D",
    "true; past",
  ],
  [`delete from t where dt < '\${week}'; insert into t ${OF_DAY}`, "false; past, one way"],
  [`insert overwrite tmp ${OF_DAY}; insert into t select * from tmp`, "false; stages tmp"],
  [
    `truncate table tmp; insert into tmp ${OF_DAY}; delete from t where dt = @D; insert into t select * from tmp`,
    "true; stages tmp",
  ],
  [
    `create table tmp as ${OF_DAY}; insert overwrite t partition (dt = @D) select * from tmp; drop table tmp`,
    "true; stages tmp",
  ],
  [`create or replace table tmp_\${bizdate} as ${OF_DAY}; insert into t select * from tmp_\${bizdate}`, "false"],
  [
    `insert overwrite tmp ${OF_DAY}; delete from t where k in (select k from tmp); insert into t select * from tmp`,
    "true; stages tmp; past",
  ],
  [
    `insert overwrite tmp ${OF_DAY} and k not in (select k from t); insert into t select * from tmp`,
    "true; stages tmp",
  ],
  [`${MERGE} when matched then update set v = s.v when not matched then insert (k, v) values (s.k, s.v)`, "true; past"],
  [
    `${MERGE} when matched then update set v = s.v when not matched then insert (k, first) values (s.k, s.dt)`,
    "true; past, one way",
  ],
  [`${MERGE} and t.dt = s.dt when matched then update set v = s.v when not matched then insert *`, "true"],
  [`${MERGE} when matched then update set n = t.n + s.n when not matched then insert values (s.k, s.n)`, "false"],
  [`${MERGE} when matched then update set n = t.n + s.n when not matched then insert *`, "false; past, one way"],
  [`${MERGE} when matched then update set n = t.n + s.n, last = s.dt`, "false; past, one way"],
  [`${MERGE} when matched then update set n = t.n + s.n, last = greatest(t.last, s.dt), at = now()`, "false"],
  [`${MERGE} when matched then update set v = s.v when not matched then insert values (s.k, s.v)`, "true; past"],
  [
    `${MERGE} when matched then update set v = s.v when not matched then insert values (s.k, s.v, s.dt)`,
    "true; past, one way",
  ],
  [`${MERGE} when matched and t.v <> s.v then update set v = coalesce(s.v, t.v)`, "true; past"],
  [`${MERGE} when matched then update set first = coalesce(t.first, s.dt)`, "true; past, one way"],
  [`${MERGE} when matched and t.ended is null then update set ended = @P`, "true; past, one way"],
  [`${MERGE} when matched then update set previous = t.v, v = s.v`, "null; past, one way"],
  [
    `delete from t where dt = @D; update t set ended = @P where ended = '9999'; insert into t ${OF_DAY}`,
    "true; past, one way",
  ],
  ["update t set n = n + (select sum(n) from src where dt = @D)", "false"],
  ["update t set n = n * 2", "null"],
  ["insert overwrite t partition (dt = @D) select n + 1 from t where dt = @P", "true; past"],
  ["insert overwrite t partition (dt = @D) select n + 1 from t where dt = date_sub(@D, 7)", "true; past"],
  ["insert overwrite t partition (dt = @D) select sum(n) from t where dt < @D", "true; past"],
  [
    "insert overwrite t partition (dt = @D) select n + 1 from t where dt = (select max(dt) from t)",
    "null; past, one way",
  ],
  ["insert into t select @D, n + 1 from t where dt = @P", "false; past, one way"],
  [
    "insert overwrite tmp select @D, n + 1 from t where dt = @P; insert into t select * from tmp",
    "false; stages tmp; past, one way",
  ],
  ["create or replace table t_${bizdate} as select * from t_$[yyyyMMdd, -8d]", "true; past"],
  [
    `insert overwrite t partition (dt = @D) ${OF_DAY}; insert overwrite u partition (dt = @D) select sum(n) from t`,
    "true; past, one way",
  ],
  [`insert overwrite t partition (dt = @D) ${OF_DAY}; insert overwrite total select sum(n) from t`, "true; past"],
  [
    `insert overwrite t ${OF_DAY}; insert overwrite u partition (dt = @D) select sum(n) from t where dt <= @D`,
    "true; past, one way",
  ],
  ["insert overwrite t partition (m = '${month}') select * from src where dt <= @D", "true; past"],
  ["insert overwrite old partition (dt = @D) select * from t where dt = @D; delete from t where dt = @D", "null"],
  ["call reload(@D)", "null"],
  [`delete from t where dt = '\${bizdate}'; insert into t ${OF_DAY}`, "false"],
  ["delete from t where dt = @D; insert into t select k, @P from src where dt = @D", "false"],
  [`insert into t ${OF_DAY} and k not in (select k from t where dt = @P)`, "false; past, one way"],
  [`${MERGE} when matched then delete when not matched then insert *`, "null; past, one way"],
])("%s is %s", async (code, expected) => expect(await summary(spec(code))).toBe(expected));

describe("a nightly loop over stores", () => {
  const stores = (code, more = { items: "a,b,c" }) => spec(code, { range: undefined, ...more });
  const STORE = "'${dag.foreach.current}'";

  test("has independent rounds, and dates that build on each other", async () => {
    const balance = stores(
      `insert overwrite t partition (dt = @D, s = ${STORE}) select n from t where dt = @P and s = ${STORE}`,
    );
    expect([await summary(balance), await summary(balance, "dates")]).toEqual(["true", "true; past"]);
  });

  test("with a staging table for each store shares it only between dates", async () => {
    const table = "tmp_${dag.foreach.current}";
    const staged = stores(`insert overwrite ${table} ${OF_DAY}; insert into t select * from ${table}`, {
      upstream: { type: "sql", code: "select s from stores" },
    });
    expect([await summary(staged), await summary(staged, "dates")]).toEqual(["false", `false; stages ${table}`]);
  });

  test("whose far-apart stores share a region's partition runs in order", async () => {
    const items = ["n", "e", "s", "w", "n"].map((region, store) => ({ store, region }));
    expect(
      await summary(stores("insert overwrite t partition (r = '${item.region}') select ${item.store}", { items })),
    ).toBe("true; past");
  });
});

describe("the order of a run", () => {
  const eager = { strategy: "parallel", onFailure: "continue" };
  const BALANCE = "insert overwrite t partition (dt = @D) select n + 1 from t where dt = @P";

  test.each([
    [`insert into t ${OF_DAY}`, {}, 4, "continue", []],
    [
      [`insert overwrite tmp ${OF_DAY}`, "insert into t select * from tmp"],
      {},
      1,
      "continue",
      [/share the staging table tmp/],
    ],
    [BALANCE, {}, 1, "continue", [/read what earlier ones wrote to t/]],
    [BALANCE, { dependsOnPast: false }, 4, "continue", []],
    [
      `insert into t ${OF_DAY}`,
      { dependsOnPast: true },
      1,
      "stop",
      [/dependsOnPast: true/, /stop at the first failure/],
    ],
  ])("of %j with %j", async (codes, more, concurrency, onFailure, warnings) => {
    expect(await loopOf(spec(codes, { ...eager, ...more }))).toMatchObject({
      concurrency,
      onFailure,
      warnings: warnings.map((pattern) => expect.stringMatching(pattern)),
    });
  });

  test("ties steps that share a table, and no others", async () => {
    const fields = spec(
      [
        `insert overwrite tmp ${OF_DAY}`,
        "insert into log select 1",
        "insert into t select * from tmp",
        "delete from src where dt = @D",
      ],
      { schema: "ods" },
    );
    expect(await planned(fields)).toMatchObject({
      order: { s2: ["s0"], s3: ["s0"] },
      reads: ["ods.src", "ods.tmp"],
      writes: ["ods.tmp", "ods.log", "ods.t", "ods.src"],
      staging_tables: ["ods.tmp"],
      repeatable: false,
    });
    expect(drawLoop(await loopOf(fields))).toContain("└▶ s2 (sql)  after s0 (same table)");
  });

  test("reaches a native loop's request", async () => {
    const { request } = await planned(
      spec(["insert overwrite tmp select ${dag.offset}", "insert into t select * from tmp"], {
        mode: "native",
        range: undefined,
        items: "a,b",
        strategy: "parallel",
      }),
    );
    expect(request).toMatch(/strategy\W+sequential.*"after":\s*\[\s*"s0"/s);
  });
});

test("a stored outline holds none of the statement's text", async () => {
  const loop = await loopOf(spec("insert into t select * from read_kafka('password=Hunter2')"));
  expect(JSON.stringify(outlineOf(loop))).not.toContain("Hunter2");
});

test("a long WITH does not hide what is overwritten", async () => {
  const { destructive } = await planned(
    spec(`with a as (select ${"1 + ".repeat(80)}1) insert overwrite big select * from a`),
  );
  expect(destructive).toMatchObject([{ effect: "overwrites", statement: "… insert overwrite big select * from a" }]);
});
