import { expect, test } from "vitest";
import * as z from "zod/mini";
import { planLoop } from "../../../src/loops/plan/plan.ts";
import { codeSteps, loopIdentity } from "../../../src/loops/spec/model.ts";
import { withOverrides } from "../../../src/loops/spec/overrides.ts";
import { loopSchema } from "../../../src/loops/spec/schema.ts";
import { digest } from "../../../src/support/disk/files.ts";
import { loopOf, planned, step } from "../../helpers/loops.ts";

const HEAD = "kind: for-each\nname: demo\nitems: [a]\nbody:\n  - name: one\n    type: sql\n";

test("items stay as typed", async () => {
  const loop = await loopOf(
    `${HEAD.replace("[a]", "[007, 2.50, 2026-01-05, no, 1e3, 1234567890123456789]")}    code: select 1`,
  );
  expect(loop.items).toEqual(["007", "2.50", "2026-01-05", "no", "1e3", "1234567890123456789"]);
});

test.each([
  ["    code: select ${day}", /line 7: body\[0\]\.code: \$\{day\} has no parameter/],
  ["    code: select ${dag.loopTime}", /did you mean \$\{dag\.loopTimes\}/],
  ["    code: x\n    strategy: parallel", /line 8: body\[0\]\.strategy: unknown key/],
  ["    code: x\n    after: [one]", /line 8: body\[0\]\.after: .*cycle/],
  ["    code: x\n    after: [won]", /line 8: .*no step "won"/],
  ["    code: x\n    params: {p: dag_offse()}", /line 8: body\[0\]\.params\.p: .*did you mean dag_offset/],
  ["    code: x\n    params:\n      p: $[YYYYMMdd]", /line 9: .*not a time format/],
  ["    code: x\n  - {name: two, type: sql, code: '${one.output}'}", /needs after: \[one\]/],
  ["    code: x\n  - {name: b, type: branch, cases: [{run: [one]}]}", /line 8: .*needs a merge/],
  ["    code: x\nmaxIteration: 5", /line 8: maxIteration: unknown key; did you mean maxIterations/],
  ["    code: x\nmaxIterations: 1025", /line 8: maxIterations: must be a whole number from 1 to 1024/],
  ["    code: x\nschedule: daily", /line 8: schedule: must be a cron/],
  ["    code: x\nupstream: {type: sql, code: x}", /line 8: upstream: give only one/],
  ["    code: x\n  - {name: b, type: shell, code: 'rm -r /d/${day//-/}', params: {day: bizdate}}", /would be empty/],
  ["    file: gone.sql", /line 7: body\[0\]\.file: Cannot read/],
  ["    code: x\n    code: y", /line 8: .*unique/],
])("a wrong spec names its key and line: %j", async (rest, message) => {
  await expect(loopOf(HEAD + rest)).rejects.toMatchObject({
    reason: "BAD_SPEC",
    message: expect.stringMatching(message),
  });
});

test.each([
  [HEAD.replace("name: demo", "name：demo"), "Line 2 has a full-width"],
  [HEAD.replace("kind: ", "kind:\u00a0"), "Line 1 has a full-width or no-break"],
  [`\`\`\`yaml\n${HEAD}\`\`\``, "Remove the ``` lines"],
])("a pasted spec is told what it picked up (%#)", async (text, hint) => {
  await expect(loopOf(text)).rejects.toMatchObject({ hint: expect.stringContaining(hint) });
});

test("too many items point to pack, which makes them fit", async () => {
  const items = Array.from({ length: 2000 }, (_, at) => `i${at}`);
  await expect(loopOf({ items })).rejects.toThrow("pack: 16");
  expect((await planned({ items, pack: 16 })).rounds).toBe(125);
});

const RELEASED_SPEC = `
kind: for-each
name: pinned
mode: driven
schedule: "0 2 * * *"
concurrency: 2
items: "a,,a,b"
params: {day: "$[yyyymmdd-1]", item: x, who: sys_task_name}
body:
  - {name: one, type: sql, code: "insert into t select '\${dag.foreach.current[0]}', '\${day}', '\${item}', '\${who}'"}
  - {name: two, type: sql, code: "insert into t select \${item.length}"}
  - {name: three, type: python, code: "print('\${other}', '\${item.store}')"}
`;

test("a version 1 spec keeps the digests that its --once records and journals hold", async () => {
  const loop = await loopOf(RELEASED_SPEC);
  expect(digest(loopIdentity(loop))).toBe("9b51f0f7de4b26d565c54af462f61f68");
  expect(digest(codeSteps(loop).map(({ code }) => code.parts))).toBe("80b3861bce5f1fc4d3096bda264389f2");
});

const AT = "2026-03-15T02:00:00+08:00";
const valueOfParameter = async (value, at = AT) => {
  const plan = await planned({ items: "a", body: [step("sql", "'${p}'", { params: { p: value } })] }, at);
  return [plan.iterations[0].steps[0].code.slice(1, -1), ...plan.warnings].join(" ! ");
};

test.each([
  ["$[yyyyMMdd]_$[HH]", "20260315_02"],
  ["$[yyyy]/$[MM]/$[dd, -1d] $[HHmm]", "2026/03/14 0200"],
  ["$[yyyy-MM-15]", "2026-03-15"],
  ["$[0].day", "$[0].day"],
  ["sys_user", "sys_user"],
  ["current_date()", "current_date()"],
  ["biz_date", 'biz_date ! Step "s": biz_date is not a time parameter, so it stays text; did you mean bizdate?'],
])("the parameter %s is %s", async (value, expected) => {
  expect(await valueOfParameter(value)).toBe(expected);
});

test.each([
  ["add_months(yyyy-MM-dd,-1)", "Write $[yyyy-MM-dd, -1mon]"],
  ["first_day_of_mon('yyyyMMdd')", "Write first_day_of_month(…)"],
  ["last_day_of_mont()", "did you mean last_day_of_month()"],
  ["$[yyyyMM-1]", "$[yyyyMM, -1mon]"],
  ["$[yyyy-MM-1]", "$[yyyy-MM, -1mon]"],
  ["sys_bizday", "did you mean sys_biz_day"],
  ["dt=$[YYYYMMDD]", "not a time format"],
  ["$[yyyy-MM-dd", "has no closing ]"],
])("the parameter %s is refused, and not left as text", async (value, message) => {
  await expect(valueOfParameter(value)).rejects.toThrow(message);
});

test("a planned time in any zone gives the dates of that instant in UTC+8", async () => {
  expect(await valueOfParameter("sys_plan_datetime", "2026-02-28T18:00:00Z")).toBe("2026-03-01 02:00:00");
});

const overridden = async (param) => {
  const body = [
    step("sql", "'${pt}' '${sys_plan_day}'", { name: "a" }),
    step("sql", "'${pt}' '${table}'", { name: "b", params: { pt: "own", table: "t_${pt}" } }),
  ];
  const spec = await loopOf({ mode: "driven", items: "x", params: { pt: "bizdate" }, body });
  const { loop, moment } = await withOverrides(spec, { param, at: AT });
  return planLoop(loop, moment).iterations[0].steps.map(({ code }) => code);
};

test("--param beats the loop's value, a step's and a named time, and stays text", async () => {
  expect(await overridden(["pt=a='b", "sys_plan_day=$[yyyy]"])).toEqual(["'a=\\'b' '2026'", "'a=\\'b' 't_a=\\'b'"]);
});

test.each([
  ["tabel=x", "did you mean table?"],
  ["bizdate=20260101", "no step reads ${bizdate}"],
  ["pt", "is not NAME=VALUE"],
  ["pt=$[YYYY]", "--param pt: "],
])("--param %s is refused", async (param, message) => {
  await expect(overridden([param])).rejects.toThrow(message);
});

test.each([
  [{ schedule: "0 2 * * *" }, "sql", "script"],
  [{ schedule: "0 2 * * *" }, "shell", "native"],
  [{ mode: "driven" }, "sql", "driven"],
])("a loop with no items, %j and a %s step has one round in mode %s", async (fields, type, mode) => {
  const plan = await planned({ ...fields, body: [step(type, "select '${bizdate}'")] }, AT);
  expect(plan).toMatchObject({ mode, rounds: 1, iterations: [{ steps: [{ code: "select '20260314'" }] }] });
});

test("items that were forgotten are missed", async () => {
  await expect(loopOf({ body: [step("sql", "select 1")] })).rejects.toThrow("a for-each needs one of items");
  await expect(loopOf({ schedule: "0 2 * * *" })).rejects.toThrow("needs items, itemsFile, range or upstream");
});

test.each([
  [{ dependsOn: "load" }, "dependsOn has no effect"],
  [{ retryDelaySeconds: 5 }, "retryDelaySeconds has no effect"],
])("%j alone draws a warning", async (fields, warning) => {
  expect((await loopOf({ items: "a", ...fields })).warnings).toEqual([expect.stringContaining(warning)]);
});

test("the schema becomes a JSON Schema that describes every key, and takes numbers and booleans as YAML has them", () => {
  const { properties } = z.toJSONSchema(loopSchema, { io: "input" });
  const keys = [properties, properties.range.properties, properties.body.items.properties].flatMap(Object.entries);
  expect(keys.filter(([, { description }]) => !description)).toEqual([]);
  const typesOf = (schema) => (schema.anyOf ? schema.anyOf.flatMap(typesOf) : [schema.type].flat());
  expect(typesOf(properties.retries)).toContain("integer");
  expect(typesOf(properties.itemsHeader)).toContain("boolean");
  expect(typesOf(properties.range.properties.from)).toContain("number");
  expect(typesOf(properties.items)).toEqual(["string", "array", "array", "array"]);
});
