import { expect, test } from "vitest";
import { planRequest } from "../../src/sandbox/agent/requests.ts";

async function sqlFoundIn(text) {
  let found: unknown;
  const run = async (sql) => {
    found = sql;
    return [];
  };
  await (await planRequest(text, { lakehouse: { run } })).run(new AbortController().signal);
  return found;
}

test.each([
  "create dynamic table d as select 1",
  "create or replace function f(x int) returns int return x",
  "comment on table t is 'orders'",
  "grant select, insert on table t to role r",
  "refresh dynamic table ods.d",
  "show dynamic table refresh history",
  "desc schema ods",
  "desc extended ods.d",
  "copy into t from volume v using csv",
])("the stand-in agent takes %s for SQL", async (sql) => {
  expect(await sqlFoundIn(sql)).toBe(sql);
});

test.each(["Comment on this plan", "Grant me access on Monday", "Refresh the dashboard"])(
  "the stand-in agent takes %s for prose",
  async (text) => expect(await sqlFoundIn(text)).toBeUndefined(),
);
