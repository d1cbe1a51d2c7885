import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { briefResult } from "../../src/cli/results/brief-result.ts";
import { scratch } from "../helpers/commands.ts";
import { call } from "../helpers/in-process.ts";

const SPEC = `kind: for-each
name: november
mode: driven
range: { from: 2026-11-01, to: 2026-11-30 }
body:
  - { name: fill, type: sql, code: "insert overwrite table t partition (dt = '\${bizdate}') select 1" }
`;
const plan = async (flags, env) =>
  (await call("cz-studio", ["loop", "plan", "a.yaml", ...flags], { home: scratch({ "a.yaml": SPEC }), env })).result;
const UNDER_EXEC = { OPENCLAW_SHELL: "exec" };

test("under OpenClaw's exec a plan has what the user must see, and the rest is in a file", async () => {
  const result = await plan([], UNDER_EXEC);
  expect(result).toMatchObject({ rounds: 30, truncated: true, destructive: [{ effect: "overwrites" }], warnings: [] });
  expect(result.iterations.map(({ item }) => item)).toEqual(["2026-11-01"]);
  expect(JSON.stringify(result).length).toBeLessThan(1000);
  expect(JSON.parse(readFileSync(result.content_file, "utf8"))).toEqual(await plan([], {}));
});

test.each([["0"], ["14000"]])("--max-chars %s gives as much as fits, under exec too", async (size) => {
  expect((await plan(["--max-chars", size], UNDER_EXEC)).iterations).toHaveLength(30);
});

const round = (index, step) => ({ index, steps: [{ name: "s", output: "", run_id: "9".repeat(60), ...step }] });

test("a run keeps its first round, its first failures and every output", () => {
  const stepOf = (index) => (index === 5 ? { output: "42" } : index >= 20 ? { error: "no such table" } : {});
  const brief = briefResult({
    ok: false,
    iterations: Array.from({ length: 30 }, (_, index) => round(index, stepOf(index))),
  });
  expect(brief.iterations.map(({ index }) => index)).toEqual([0, 5, 20, 21]);
});

const LONG = `CREATE TABLE t (\n${"  c INT,\n".repeat(300)})`;

test("statements that ran well keep their first line, and a log its last lines", () => {
  expect(briefResult({ ok: true, via: "sql", statements: [LONG] }).statements).toEqual(["CREATE TABLE t ( …"]);
  expect(briefResult({ ok: true, started_at: "x", content: `${LONG}\nfailed\n` }).content).toMatch(
    /^\[left out.*\]\n( {2}c INT,\n)+\)\nfailed\n$/,
  );
});

test("a script's log starts at the loop's own first line, after the echoed code", () => {
  const own = '12:00 [loop 3fa85f64] {"status": "running"}\nfailed\n';
  const { content } = briefResult({ ok: true, started_at: "x", content: `${LONG}\n${own}` });
  expect(content.replace(/^\[left out.*\n/, "")).toBe(own);
});

test.each([
  ["an agent's answer", { ok: true, content: LONG }],
  ["a pipe's plan", { ok: true, statements: [LONG] }],
  ["the statements of a failure", { ok: false, via: "sql", statements: [LONG] }],
  ["a result that waits for approval", { ok: false, approval_id: "a", rows: Array(900).fill(1), content: LONG }],
  ["a short result", { ok: true, iterations: [round(0), round(1)] }],
])("%s stays whole", (_, result) => expect(briefResult(result)).toBe(result));
