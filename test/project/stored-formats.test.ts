// Each record is written as release 2.0.0 wrote it. Later releases add cases here, and change none.
import { join } from "node:path";
import { expect, test } from "vitest";
import { WaitingTurns } from "../../src/agent/approvals/waiting-turns.ts";
import { Once } from "../../src/agent/once.ts";
import { Journal } from "../../src/loops/remote/history/journal.ts";
import { readRecord } from "../../src/loops/remote/history/loop-record.ts";
import { PipeRecord } from "../../src/pipes/state/pipe-record.ts";
import { TaskStore } from "../../src/sandbox/task-store.ts";
import { WorkspaceChoice } from "../../src/studio/workspace-choice.ts";
import { digest } from "../../src/support/disk/files.ts";
import { scratch } from "../helpers/commands.ts";
import { jsonLines } from "../helpers/pipes.ts";

const KEY = "33e16bc480019ee4a86b6fb0c02650da";

test("file names are made the same way", () => expect(digest("k")).toBe(KEY));

test.each([
  [
    `pipes/${digest("t", "k")}.json`,
    { topic: "a", groupId: "g", hasSecret: true, dropped: { path: "/a.sql", sql: "CREATE PIPE k", wasPaused: false } },
    (folder) => new PipeRecord(folder, "t", "k").read(),
  ],
  [
    `once/${KEY}.json`,
    { input: "i", requestId: "r", result: { ok: true } },
    (folder) => ({ input: "i", requestId: "r", result: Once.forKey(folder, "k").earlierResult("i") }),
  ],
  [
    `approvals/${KEY}.json`,
    { requestId: "k", conversationId: "c", target: "t", actions: [{ interruptId: "1", tool: "x", arguments: {} }] },
    (folder) => new WaitingTurns(folder).read("k"),
  ],
  [
    "workspaces/k.json",
    { workspace: { showName: "数仓", projectId: "2" } },
    (folder) => ({ workspace: new WorkspaceChoice(folder, "k").read() }),
  ],
  [
    `loops/${digest("t", "k")}.json`,
    { specPath: "/a.yaml", mode: "native", fingerprint: "f", taskId: "1" },
    (stateDir) => readRecord({ stateDir, target: "t" }, "k"),
  ],
  [
    "tasks/1001.json",
    { id: 1001, name: "a", type: "sql", code: "select 1" },
    (folder) => new TaskStore(folder).named("a"),
  ],
  [
    "runs/1001.json",
    { id: 1001, taskId: 1, succeeded: true, startedAt: 1, endedAt: 2, output: "" },
    (folder) => new TaskStore(folder).runs.get(1001),
  ],
])("%s opens at version 1, and a later version is refused by name", (name, record, open) => {
  expect(open(scratch({ [name]: JSON.stringify({ version: 1, ...record }) }))).toMatchObject(record);
  expect(() => open(scratch({ [name]: JSON.stringify({ version: 99, ...record }) }))).toThrow("format version 99");
});

test("a version 1 journal opens whole", () => {
  const lines = jsonLines(
    { version: 1, shape: "s", code: "c", moment: { epochMs: 1, offsetMinutes: 480 } },
    { step: "round 1: a", state: "sent", at: 1 },
    { step: "round 1: a", state: "ended", run: { status: "failed", output: "" }, confirmed: true },
    { state: "failed" },
    { step: "round 1: a", state: "not_sent" },
    { state: "resumed", code: "mended" },
    { step: "round 1: a", state: "sent", at: 2, runId: "7" },
  );
  expect(Journal.read(join(scratch({ journal: lines }), "journal"))).toMatchObject({
    header: { code: "mended" },
    ending: undefined,
    unknownSteps: ["round 1: a"],
  });
});
