import { expect, test } from "vitest";
import { appendedTables } from "../../src/sql/appends.ts";
import { splitStatements } from "../../src/sql/statements.ts";

test.each([
  ["insert into ods.t(a) values (1); INSERT INTO TABLE `U` select 1", ["ods.t", "u"]],
  ["with x as (select 1) insert into t select * from x", ["t"]],
  ["insert into t select 1; delete from t", ["t"]],
  ["delete from u; insert into t select 1", ["t"]],
  ["delete from t_${a}; insert into t_${b} select 1", ["t_${b}"]],
  ["delete from t_${a} where dt = 1; insert into t_${a} select 1", []],
  ["truncate table t partition (dt = 1); insert into t select 1", []],
  ["drop table if exists t; create table t (a int); insert into t select 1", []],
  ["alter table t drop partition (dt = 1); insert into t select 1", []],
  ["insert overwrite table t select 1; insert into t select 2", []],
  ["merge into t using u on t.a = u.a when not matched then insert *", []],
  ["with x as (select 'insert into t') select * from x -- insert into t", []],
])("run twice, %s doubles %j", (script, tables) => {
  expect(appendedTables(splitStatements(script))).toEqual(tables);
});
