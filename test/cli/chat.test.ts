import { expect, test } from "vitest";
import { scratch } from "../helpers/commands.ts";
import { call } from "../helpers/in-process.ts";
import { askingToRun } from "../helpers/mock-studio.ts";
import { scriptedStudio } from "../helpers/scripted-studio.ts";
import { onTerminal } from "../helpers/terminal.ts";

const decisionsOf = (studio) =>
  studio.sent("interrupt_decision").flatMap((frame) => frame.interrupt_decisions[0].decision);

test("under auto_reject nobody is asked, and the rejection is shown", async () => {
  const studio = await scriptedStudio(askingToRun("drop table t"));
  const terminal = onTerminal("cz-studio", ["chat"], {
    env: { ...studio.env, CZ_INTERRUPT_DECISION_MODE: "auto_reject" },
  });
  await terminal.shows("> ");
  terminal.type("tidy up\r");
  await terminal.shows("rejected: LH_execute_query");
  expect([decisionsOf(studio), terminal.screen.includes("Approve?")]).toEqual([["reject"], false]);
});

test("a piped line is never a yes: the turn waits for --approve, and later lines stay unsent", async () => {
  const studio = await scriptedStudio(askingToRun("drop table t"));
  const options = { home: scratch(), env: studio.env };
  const { code, stdout } = await call("cz-studio", ["chat"], { ...options, stdin: "tidy up\n好\n" });
  expect([code, decisionsOf(studio), studio.sent("user_input").length]).toEqual([1, [], 1]);
  expect(stdout).toMatch(/waiting: .*drop table t.*later lines were not sent/s);
  const [, id] = /--approve (\S+)/.exec(stdout);
  expect((await call("cz-agent-oneshot", ["--approve", id], options)).result.content).toBe("done");
});

test("piped lines are each a request under a mode that decides", async () => {
  const studio = await scriptedStudio(askingToRun("drop table t"));
  const env = { ...studio.env, CZ_INTERRUPT_DECISION_MODE: "auto_approve" };
  expect((await call("cz-studio", ["chat"], { env, stdin: "one\nno\n" })).code).toBe(0);
  expect(studio.sent("user_input").map((frame) => frame.user_input)).toEqual(["one", "no"]);
  expect(decisionsOf(studio)).toEqual(["approve", "approve"]);
});

test("/help and /exit are not sent to the agent", async () => {
  const studio = await scriptedStudio(askingToRun("drop table t"));
  const { code, stdout } = await call("cz-studio", ["chat"], { env: studio.env, stdin: "/help\n/exit\ntidy up\n" });
  expect([code, stdout.includes("Ctrl-C"), studio.sent("user_input")]).toEqual([0, true, []]);
});
