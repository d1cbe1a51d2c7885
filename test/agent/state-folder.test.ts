import fs, { mkdirSync, readdirSync, readFileSync, rmSync, utimesSync } from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { join } from "node:path";
import { beforeEach, expect, test } from "vitest";
import { createPrivate } from "../../src/support/disk/files.ts";
import { scratch } from "../helpers/commands.ts";
import { call } from "../helpers/in-process.ts";
import { askingToRun } from "../helpers/mock-studio.ts";
import { scriptedStudio } from "../helpers/scripted-studio.ts";

/** The error code that each call of the file system fails with. */
let faults = {};
beforeEach(() => {
  faults = {};
  const real = { linkSync: fs.linkSync, writeFileSync: fs.writeFileSync, rmSync: fs.rmSync };
  for (const name of Object.keys(real)) {
    fs[name] = (...args) => {
      if (faults[name] && String(args[0]).includes(".openclaw"))
        throw Object.assign(Error(name), { code: faults[name] });
      return real[name](...args);
    };
  }
  syncBuiltinESMExports();
  return () => {
    Object.assign(fs, real);
    syncBuiltinESMExports();
  };
});

const FULL = { writeFileSync: "ENOSPC" };
const READ_ONLY = { writeFileSync: "EROFS", rmSync: "EROFS" };

async function studioWith(faultsAfterDecision, ...statements) {
  const { onInput, onDecision } = askingToRun(...statements);
  const studio = await scriptedStudio({
    onInput,
    onDecision(peer) {
      Object.assign(faults, faultsAfterDecision);
      peer.send("agent_message", { content: "Dropped.", complete: true });
      onDecision(peer);
    },
  });
  const options = { home: scratch(), env: { ...studio.env, CZ_INTERRUPT_DECISION_MODE: "ask" } };
  return { studio, home: options.home, ask: async (...args) => (await call("cz-agent-oneshot", args, options)).result };
}

test("without hard links, --once and --approve work", async () => {
  faults.linkSync = "EPERM";
  const { studio, ask } = await studioWith({}, "drop table a");
  const approved = await ask("--approve", (await ask("--input", "x", "--once", "k")).approval_id);
  expect(approved).toMatchObject({ ok: true, warnings: [] });
  expect(await ask("--input", "x", "--once", "k")).toEqual({ ...approved, replayed: true });
  expect(studio.sent("user_input")).toHaveLength(1);
});

test("without hard links a file is still created once, also after a process died creating it", () => {
  faults.linkSync = "ENOTSUP";
  const folder = join(scratch(), ".openclaw");
  const path = join(folder, "file");
  mkdirSync(`${path}.claim`, { recursive: true });
  utimesSync(`${path}.claim`, 0, 0);
  expect([createPrivate(path, "one"), createPrivate(path, "two")]).toEqual([true, false]);
  expect([readFileSync(path, "utf8"), readdirSync(folder)]).toEqual(["one", ["file"]]);
});

test.each([
  ["the disk is full", FULL],
  ["read-only", READ_ONLY],
])("the answer to --approve is printed, though by then %s", async (cause, given) => {
  const { studio, ask, home } = await studioWith(given, "drop table a");
  const { approval_id } = await ask("--input", "x", "--once", "k");
  expect(await ask("--approve", approval_id)).toMatchObject({
    ok: true,
    content: "Dropped.\n\ndone",
    warnings: [expect.stringContaining(cause)],
  });
  // Locks that could not be removed would be stale by now, had the call been a process of its own.
  delete faults.rmSync;
  const folder = join(home, ".openclaw/studio-agent/once");
  for (const name of readdirSync(folder)) if (name.endsWith(".lock")) rmSync(join(folder, name));
  expect(await ask("--approve", approval_id)).toMatchObject({ ok: false, delivery: "sent" });
  expect(studio.sent("interrupt_decision")).toHaveLength(1);
});

test("a turn that cannot be kept for approval still gives its text and actions", async () => {
  const { ask } = await studioWith(FULL, "drop table a", "drop table b");
  expect(await ask("--approve", (await ask("--input", "x")).approval_id)).toMatchObject({
    error: { reason: "FILE_ERROR", message: expect.stringContaining("the disk is full") },
    delivery: "sent",
    content: "Dropped.",
    approvals: [{ decision: "approve" }, { decision: "pending" }],
  });
});

test("a read-only folder stops only a new --once key, before anything is sent", async () => {
  const { studio, ask } = await studioWith({});
  const first = await ask("--input", "x", "--once", "old");
  Object.assign(faults, READ_ONLY);
  expect(await ask("--input", "x", "--once", "old")).toEqual({ ...first, replayed: true });
  expect(await ask("--input", "x", "--once", "new")).toMatchObject({
    error: { reason: "FILE_ERROR", message: expect.stringMatching(/studio-agent.once: .*read-only/) },
    delivery: "not_sent",
  });
  expect([(await ask("--input", "x")).content, studio.sent("user_input").length]).toEqual(["done", 2]);
});
