import { expect, onTestFinished, test, vi } from "vitest";
import { outlineOf } from "../../../src/loops/flow/outline.ts";
import { RunHistory } from "../../../src/loops/remote/history/run-history.ts";
import { prepareScriptRepair } from "../../../src/loops/remote/script/repair.ts";
import { scratch } from "../../helpers/commands.ts";
import { loopOf, step } from "../../helpers/loops.ts";

const ITEMS = { items: ["a", "b", "c"] };
const [first, second] = [
  { round: 1, status: "succeeded" },
  { round: 2, status: "running" },
];
const END = { status: "failed", error: "1 failed" };
const APPEND = [step("sql", "insert into t select 1")];
const UNRELATED = [step("sql", "select 1", { name: "check" }), ...APPEND];
const PLANNED = Date.parse("2026-03-02T02:00:00+08:00");

/** What --failed would run after a run with this log, or the reason why it will not. */
async function repair(lines, { unknown, state = "failed", body = APPEND, job, others = [] } = {}) {
  const loop = await loopOf({ mode: "script", items: "x", body });
  const log = lines
    .map((line) => `[loop 0123abcd] ${JSON.stringify(line.outline ? { outline: outlineOf(loop) } : line)}`)
    .join("\n");
  const route = {
    readRun: async (id) => ({ id, state, plannedAt: PLANNED, startedAt: 1 }),
    readLog: async () => log,
    lookUpTask: async () => ({ id: "1" }),
    listRuns: async () => others,
    cancelJob: async () => job,
  };
  const context = { route, configured: {}, stateDir: scratch(), target: "t", signal: new AbortController().signal };
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const outcome = prepareScriptRepair(context, new RunHistory(context, "demo"), { loop }, "1", {
    runId: "7",
    failed: true,
    unknown,
  })
    .then((prepared) => prepared.begin())
    .then(
      ({ rerun }) => (rerun ? [...rerun.indexes, ...Object.values(rerun.skip)] : "all"),
      ({ reason, message }) => reason ?? message,
    );
  await vi.runAllTimersAsync();
  return outcome;
}

test.each([
  ["a failed round and one after it", [ITEMS, first, { round: 2, status: "failed", step: "s" }, END], {}, [1, 2]],
  ["a round that never ended", [ITEMS, first, second], {}, "OUTCOME_UNKNOWN"],
  ["that round taken as done", [ITEMS, first, second], { unknown: "skip" }, [2]],
  ["that round taken as not done", [ITEMS, first, second], { unknown: "retry" }, [1, 2]],
  ["that round with rows added", [{ added: { s: ["t"] } }, ITEMS, first, second], { unknown: "retry" }, "WOULD_REPEAT"],
  [
    "a failed step beside an INSERT that did not wait for it",
    [ITEMS, { round: 1, status: "failed", step: "check" }, END],
    { body: UNRELATED },
    "WOULD_REPEAT",
  ],
  ["a log that breaks off between rounds", [ITEMS, first], {}, "OUTCOME_UNKNOWN"],
  ["an empty log", [], {}, "OUTCOME_UNKNOWN"],
  ["a failed upstream", [{ status: "running" }, END], {}, "all"],
  ["a run of some rounds only", [{ only: [1] }, ITEMS, { round: 2, status: "failed", step: "s" }, END], {}, [1]],
  [
    "the one round of a loop without items, taken as done",
    [{ round: 1, status: "running" }],
    { unknown: "skip" },
    "NOTHING_FAILED",
  ],
  ["a run that is still going on", [ITEMS, first], { unknown: "retry", state: "running" }, "RUN_UNFINISHED"],
])("in a log of release 2.1.0: %s", async (_, lines, options, expected) => {
  expect(await repair(lines, options)).toEqual(expected);
});

const KILLED = [{ outline: true }, ITEMS, first, { round: 2, steps: { s: [0, "sent", "job"] } }];

test.each([
  ["succeeded", [1, 2, { s: [0] }]],
  ["cancelled", [1, 2]],
  ["absent", [1, 2]],
  ["unknown", "OUTCOME_UNKNOWN"],
])("a killed script's last job, which Studio has as %s", async (job, expected) => {
  expect(await repair(KILLED, { job })).toEqual(expected);
});

test("an INSERT that ran beside a failed step is skipped", async () => {
  const round = { round: 1, status: "failed", steps: { check: [0, "failed"], s: [1, "succeeded"] } };
  expect(await repair([{ outline: true }, { items: ["a"] }, round, END], { body: UNRELATED })).toEqual([0, { s: [0] }]);
});

test.each([
  ["the same date", { kind: "backfill", plannedAt: PLANNED }, "BUSY"],
  ["a date that Studio does not show", { kind: "temporary" }, "BUSY"],
  ["another date", { kind: "scheduled", plannedAt: PLANNED + 86_400_000 }, [1, 2]],
])("while Studio runs the loop for %s", async (_, run, expected) => {
  expect(await repair(KILLED, { job: "absent", others: [{ id: "8", state: "running", ...run }] })).toEqual(expected);
});
