import { join } from "node:path";
import { expect, test } from "vitest";
import { fitResult, weightOf } from "../../src/cli/results/fit-result.ts";
import { scratch } from "../helpers/commands.ts";

const iterations = Array.from({ length: 1024 }, (_, index) => ({ index, steps: [{ output: "数据".repeat(50) }] }));
const days = (count) => Array.from({ length: count }, (_, index) => String(20_260_000 + index));
const run = {
  ok: false,
  run_id: "7",
  error: { reason: "LOOP_FAILED", message: "why ".repeat(200) },
  summary: { succeeded: 324, failed: 300, not_run: 400 },
  failed_items: days(300),
  not_run_items: days(400),
  warnings: [],
};

test.each([[{}], [{ content: "what happened" }]])("iterations give way first, and the rest stays whole: %j", (more) => {
  const fitted = fitResult({ ...run, iterations, ...more }, 14_000, scratch());
  expect(weightOf(fitted)).toBeLessThanOrEqual(14_000);
  expect(fitted).toMatchObject({ ...run, ...more, truncated: true });
  expect(fitted.result_file ?? fitted.content_file).toMatch(/json$/);
  expect(fitted.iterations[0].index).toBe(0);
});

test("where even the items do not fit, the failed ones outlast those not run, and the summary all", () => {
  const fitted = fitResult({ ...run, iterations }, 6000, scratch());
  expect(weightOf(fitted)).toBeLessThanOrEqual(6000);
  expect(fitted).toMatchObject({ summary: run.summary, failed_items: run.failed_items, error: run.error });
  expect(fitResult({ ...run, iterations }, 500, scratch()).summary).toEqual(run.summary);
});

test("a result that cannot be saved is not cut, and says why", () => {
  const result = { ok: true, warnings: [], content: "x".repeat(5000) };
  expect(fitResult(result, 1000, join(scratch({ file: "" }), "file"))).toEqual({
    ...result,
    warnings: [expect.stringContaining("Cannot write to")],
  });
});

test("an error's command is never cut", () => {
  const command = `cz-studio loop run ${"long/".repeat(40)}l.yaml --failed --workspace w`;
  const { error } = fitResult({ ok: false, error: { message: "x".repeat(5000), command } }, 300, scratch());
  expect([error.message.length < 200, error.command]).toEqual([true, command]);
});
