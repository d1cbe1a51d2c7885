import { expect, test } from "vitest";
import { addedBeforeFailure, appendedTables, outlineOf } from "../../../src/loops/spec/outline.ts";
import { loopOf, step } from "../../helpers/loops.ts";

const outline = async (...body) => outlineOf(await loopOf({ items: "x", params: { a: "1", b: "2" }, body }));

test.each([
  ["insert into ods.t(a) values (1); INSERT INTO TABLE `U` select 1", ["ods.t", "u"]],
  ["with x as (select 1) insert into t select * from x", ["t"]],
  ["insert into t select 1; delete from t", ["t"]],
  ["delete from u; insert into t select 1", ["t"]],
  ["delete from t_${a}; insert into t_${b} select 1", ["t_${b}"]],
  ["delete from t where dt < '2020'; insert into t select '${a}'", ["t"]],
  ["insert overwrite table t partition (p = 'latest') select 1; insert into t select 2", ["t"]],
  ["delete from t where dt = '${a}'; insert into t select 1", []],
  ["truncate table t partition (dt = '${a}'); insert into t select 1", []],
  ["drop table if exists t; create table t (a int); insert into t select 1", []],
  ["alter table t drop partition (dt = '${a}'); insert into t select 1", []],
  ["insert overwrite table t select rank() over (partition by a) from u; insert into t select 2", []],
  ["merge into t using u on t.a = u.a when not matched then insert *", []],
  ["with x as (select 'insert into t') select * from x -- insert into t", []],
])("run twice, %s doubles %j", async (code, tables) => {
  expect(appendedTables(await outline(step("sql", code)))).toEqual(tables);
});

test("a step's last statement has added nothing if the step failed", async () => {
  const steps = [
    step("sql", "insert into t select 1", { name: "one" }),
    step("sql", "insert into u select 1; insert into v select 1", { name: "two", after: "one" }),
  ];
  expect([...addedBeforeFailure(await outline(...steps))]).toEqual([["two", ["t", "u"]]]);
});
