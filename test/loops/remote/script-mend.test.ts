import { expect, onTestFinished, test, vi } from "vitest";
import { RunHistory } from "../../../src/loops/remote/history/run-history.ts";
import { planMend } from "../../../src/loops/remote/script/mend.ts";
import { scratch } from "../../helpers/commands.ts";
import { loopOf, step } from "../../helpers/loops.ts";

const ITEMS = { items: ["a", "b", "c"] };
const [first, second] = [
  { round: 1, status: "succeeded" },
  { round: 2, status: "running" },
];
const END = { status: "failed", error: "1 failed" };

/** The indexes that --failed would run after a run with this log, or the reason why it will not. */
async function mend(lines, unknown, state = "failed") {
  const log = lines.map((line) => `[loop 0123abcd] ${JSON.stringify(line)}`).join("\n");
  const route = { readRun: async (id) => ({ id, state, plannedAt: 1, startedAt: 1 }), readLog: async () => log };
  const loop = await loopOf({ mode: "script", items: "x", body: [step("sql", "insert into t select 1")] });
  const history = new RunHistory({ stateDir: scratch(), target: "t" }, "demo");
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const outcome = planMend({ route }, history, { loop }, "1", { runId: "7", unknown }).then(
    ({ inputs }) => inputs.only ?? "all",
    ({ reason }) => reason,
  );
  await vi.runAllTimersAsync();
  return outcome;
}

test.each([
  ["a failed round and one after it", [ITEMS, first, { round: 2, status: "failed" }, END], undefined, [1, 2]],
  ["a round that never ended", [ITEMS, first, second], undefined, "OUTCOME_UNKNOWN"],
  ["that round taken as done", [ITEMS, first, second], "skip", [2]],
  ["that round taken as not done", [ITEMS, first, second], "retry", [1, 2]],
  ["that round with rows added", [{ added: { s: ["t"] } }, ITEMS, first, second], "retry", "WOULD_REPEAT"],
  ["a log that breaks off between rounds", [ITEMS, first], undefined, "OUTCOME_UNKNOWN"],
  ["an empty log", [], undefined, "OUTCOME_UNKNOWN"],
  ["a failed upstream", [{ status: "running" }, END], undefined, "all"],
  ["a run of some rounds only", [{ only: [1] }, ITEMS, { round: 2, status: "failed" }, END], undefined, [1]],
  ["the one round of a loop without items, taken as done", [{ round: 1, status: "running" }], "skip", "NOTHING_FAILED"],
])("--failed after %s", async (_, lines, unknown, expected) => {
  expect(await mend(lines, unknown)).toEqual(expected);
});

test("a run that is still going on is not mended", async () => {
  expect(await mend([ITEMS, first], "retry", "running")).toBe("RUN_UNFINISHED");
});
