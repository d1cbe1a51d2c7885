import { expect, test } from "vitest";
import { planned, rehearsed, step } from "../../helpers/loops.ts";

const setup = `create table src (id int, amount int, dt string);
  insert into src values (1, 10, '20260301'), (2, 20, '20260301'), (1, 5, '20260302');
  create table t (id int, amount bigint) partitioned by (dt string);
  create table stage (id int, amount int, dt string);
  create table totals (id int, amount bigint); insert into totals values (1, 100)`;
const TODAY = "from src where dt = '${bizdate}'";
const MERGE = `merge into totals t using (select id, amount ${TODAY}) s on t.id = s.id`;
const OR_INSERT = "when not matched then insert values (s.id, s.amount)";
const STAGE = `insert overwrite table stage select * ${TODAY}`;

const specOf = (...codes) => ({
  mode: "driven",
  range: { from: "2026-03-01", to: "2026-03-02" },
  body: codes.map((code, at) => step("sql", code, { name: `s${at}` })),
});
const twice = (spec) => rehearsed(spec, { setup, twice: true });

test.each([
  ["append", false, [`insert into t select * ${TODAY}`]],
  ["partition overwrite", true, [`insert overwrite table t partition (dt = '\${bizdate}') select id, amount ${TODAY}`]],
  ["delete then insert", true, [`delete from t where dt = '\${bizdate}'; insert into t select * ${TODAY}`]],
  ["stage then load", true, [STAGE, "insert overwrite table t partition (dt) select * from stage"]],
  ["stage then append", false, [STAGE, "insert into t select * from stage"]],
  ["upsert", true, [`${MERGE} when matched then update set amount = s.amount ${OR_INSERT}`]],
  ["accumulate", false, [`${MERGE} when matched then update set amount = t.amount + s.amount ${OR_INSERT}`]],
  [
    "running total",
    true,
    [
      `insert overwrite table t partition (dt = '\${bizdate}') select id, sum(amount) from (select id, amount ${TODAY}
       union all select id, amount from t where dt = date_format(date_sub('\${sys_biz_day}', 1), 'yyyyMMdd')) group by id`,
    ],
  ],
])("--twice agrees with plan on %s", async (_, repeatable, codes) => {
  const [run, plan] = [await twice(specOf(...codes)), await planned(specOf(...codes))];
  expect([run.status, run.repeatable, run.plan_repeatable, plan.repeatable]).toEqual([
    "succeeded",
    repeatable,
    repeatable,
    repeatable,
  ]);
});

test("tables describes the first run, and what the second added to it", async () => {
  const { tables } = await twice(specOf(`insert into t select * ${TODAY}`));
  expect(tables).toMatchObject([{ rows_after: 3, second_run: { rows_after: 6, rows_added: 3, rows_removed: 0 } }]);
});

test("SQL that reads the clock is not repeatable, whatever the plan says", async () => {
  const run = await twice(specOf("create or replace table stamped as select 1 as n, current_timestamp() as at"));
  expect(run.tables[0].second_run.changed_columns).toEqual(["at"]);
  expect(run.warnings[0]).toContain("the values of at in stamped");
  expect([run.repeatable, run.warnings.at(-1)]).toEqual([false, expect.stringContaining("reads the clock")]);
});

test.each([
  ["no row was written", null, specOf("insert into t select * from src where false"), "proves nothing"],
  ["a step is not SQL", null, { items: "a", body: [step("shell", "true")] }, "cannot tell"],
  ["the second run fails", false, specOf("create table t${bizdate} as select 1 as n"), "The second run failed"],
])("where %s, repeatable is %s", async (_, repeatable, spec, words) => {
  const run = await twice(spec);
  expect([run.status, run.repeatable, run.warnings[0]]).toEqual([
    "succeeded",
    repeatable,
    expect.stringContaining(words),
  ]);
});
