import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { scratch } from "../helpers/commands.ts";
import { call } from "../helpers/in-process.ts";
import { jobStudio } from "../helpers/loops.ts";
import { reporting, scriptedStudio } from "../helpers/scripted-studio.ts";

const SPEC = `
kind: for-each
name: clean
mode: driven
itemsFile: tables.txt
body:
  - { name: purge, type: sql, code: "delete from t where k = '\${dag.foreach.current}'" }
`;

function userOf(studio, mode) {
  const home = scratch();
  const list = (items) => writeFileSync(join(home, "tables.txt"), items.join("\n"));
  writeFileSync(join(home, "loop.yaml"), SPEC);
  list(["a", "b", "c"]);
  const options = { home, env: { ...studio.env, CZ_INTERRUPT_DECISION_MODE: mode } };
  return {
    list,
    run: async (...flags) => (await call("cz-studio", ["loop", "run", "loop.yaml", ...flags], options)).result,
    approve: async (id, env) =>
      (await call("cz-agent-oneshot", ["--approve", id], { home, env: { ...options.env, ...env } })).result,
  };
}

test("a repeat with the same --once key sends nothing, by either route, and other items are refused", async () => {
  const studio = await jobStudio();
  const user = userOf(studio);
  const first = await user.run("--once", "k", "--via", "sql");
  expect([first.ok, first.via, studio.calls.length]).toEqual([true, "api", 3]);
  expect(await user.run("--once", "k", "--via", "agent")).toEqual({ ...first, replayed: true });
  user.list(["d"]);
  expect((await user.run("--once", "k")).error.reason).toBe("ONCE_KEY_REUSED");
  expect([studio.calls.length, studio.frames]).toEqual([3, []]);
});

test("a --once key stays free when Studio turned every write away", async () => {
  const user = userOf(await scriptedStudio());
  for (const _ of [1, 2]) {
    const { delivery, replayed, error } = await user.run("--once", "k", "--via", "api");
    expect([error.reason, delivery, replayed]).toEqual(["API_UNAVAILABLE", "not_sent", undefined]);
  }
});

test.each(["ask", "off"])("under %s one yes lets the whole command through, once", async (mode) => {
  const studio = await jobStudio();
  const user = userOf(studio, mode);
  const waiting = await user.run();
  expect([waiting.error.reason, waiting.delivery, studio.ran]).toEqual(["APPROVAL_REQUIRED", "not_sent", []]);
  expect(JSON.stringify(waiting.approvals)).toContain("delete from t");
  for (const _ of [1, 2]) expect((await user.approve(waiting.approval_id)).ok).toBe(true);
  expect([(await user.run()).error.reason, studio.ran.length]).toEqual(["APPROVAL_REQUIRED", 3]);
});

test("a yes does not hold for another Studio", async () => {
  const [asked, other] = [await jobStudio(), await jobStudio()];
  const user = userOf(asked, "ask");
  const { approval_id } = await user.run();
  const result = await user.approve(approval_id, other.env);
  expect([result.error?.reason, asked.ran, other.ran]).toEqual(["APPROVAL_REQUIRED", [], []]);
});

test("a yes does not hold for other items", async () => {
  const studio = await jobStudio();
  const user = userOf(studio, "ask");
  const { approval_id } = await user.run();
  user.list(["a", "b", "orders"]);
  expect([(await user.approve(approval_id)).error.reason, studio.ran]).toEqual(["APPROVAL_REQUIRED", []]);
});

test("after a yes the agent may run the command's statements unasked, and not a DROP of its own", async () => {
  const studio = await scriptedStudio({
    onInput: ({ frame, send }) => {
      const [ours] = /delete from t where k = '\w'/.exec(JSON.stringify(frame));
      const args = { sql: ours.includes("'c'") ? "drop table t" : ours };
      send("interrupt_request", { metadata: { action_requests: [{ name: "execute_query", args }] } });
    },
    onDecision: ({ answer }) => answer(reporting({ status: "done" })),
  });
  const user = userOf(studio, "ask");
  const { error, approvals } = await user.approve((await user.run("--via", "agent")).approval_id);
  expect([error.reason, studio.sent("interrupt_decision").length]).toEqual(["APPROVAL_REQUIRED", 2]);
  expect(approvals.at(-1)).toMatchObject({ arguments: { sql: "drop table t" }, decision: "pending" });
});
