import { describe, expect, test, vi } from "vitest";
import { http, inTurn, scriptedRoute } from "../helpers/scripted-route.ts";

const [SUBMIT, GET] = ["lh/submitJob", "lh/getJob"];
const WRITE = "insert into t values (1)";
const DONE = { status: { state: "SUCCEED" }, resultSet: {} };
const idsOf = (studio) => studio.bodies(SUBMIT).map(({ jobDesc }) => jobDesc.jobId.id);
const failureOf = (work) => work.then(expect.unreachable, (failure) => failure);

describe("without --via", () => {
  const everywhere = (reply) => ({ [SUBMIT]: reply, [GET]: reply, "mcp/listFiles": reply });

  test.each([
    ["is absent", http(404)],
    ["refuses the token", http(401)],
    ["forbids it", http(403)],
    ["is a web page", http(200, "<html>")],
  ])("parallel rounds all go to the agent when the API %s", async (_, reply) => {
    const { route, turns, warnings } = scriptedRoute(everywhere(reply));
    await Promise.all([1, 2, 3].map(() => route.runSql(WRITE)));
    expect([route.via, turns.length, warnings.length]).toEqual(["agent", 3, 1]);
  });

  test("a temporary error does not change the route", async () => {
    const { route, turns } = scriptedRoute(everywhere(http(502)));
    const failure = await failureOf(route.runSql("select 1"));
    expect([failure.reason, failure.hint, turns]).toEqual([
      "API_UNAVAILABLE",
      expect.stringMatching("--via agent"),
      [],
    ]);
  });

  test("the route stays once a write has left, even one still on its way", async () => {
    const slow = () => new Promise((resolve) => setTimeout(resolve, 500, DONE));
    const { route, turns } = scriptedRoute({ [SUBMIT]: inTurn(slow, http(401)) });
    const [first, second] = await Promise.allSettled([route.runSql(WRITE), route.runSql(WRITE)]);
    expect([first.status, second.reason.delivery, route.via, turns]).toEqual(["fulfilled", "not_sent", "api", []]);
  });

  test("a script whose second statement is turned away counts as sent", async () => {
    const { route, turns } = scriptedRoute({ [SUBMIT]: inTurn(DONE, http(401)) });
    const failure = await failureOf(route.runSql(`${WRITE}; ${WRITE}`));
    expect([failure.delivery, failure.fields.statement, turns]).toEqual(["sent", 1, []]);
  });
});

describe("a secret", () => {
  test.each([
    [{}, "API_UNAVAILABLE"],
    [{ via: "agent" }, "BAD_INPUT"],
    [{ via: "api", sendSecretToAgent: true }, "API_UNAVAILABLE"],
    [{ sendSecretToAgent: true }, undefined],
  ])("reaches the agent only if the user allows it: %j", async (options, reason) => {
    const { route, turns } = scriptedRoute({}, options);
    const outcome = await route.runSql(WRITE, { holdsSecret: true }).catch((failure) => failure);
    expect([outcome.reason, turns.length]).toEqual([reason, reason ? 0 : 1]);
  });

  test("that a command will need keeps its earlier statements from the agent too", async () => {
    const { route, turns } = scriptedRoute({});
    await route.prepare({ holdsSecret: true });
    expect([(await failureOf(route.runSql("drop pipe p"))).delivery, turns]).toEqual(["not_sent", []]);
  });
});

describe("approval", () => {
  test.each(["ask", "off"])("under %s is asked once for all of a command's rounds and plans", async (mode) => {
    const decide = vi.fn(async () => true);
    const studio = scriptedRoute({ [SUBMIT]: DONE }, { mode, decide });
    await studio.route.runSql("set a = b; select 1");
    expect(decide).not.toHaveBeenCalled();
    for (const summary of ["create", "run", "create"]) studio.route.announce({ summary });
    await Promise.all(Array.from({ length: 9 }, () => studio.route.runSql(WRITE)));
    studio.route.announce({ summary: "drop" });
    await studio.route.runSql(WRITE);
    const asked = decide.mock.calls.map(([actions]) => actions.map(({ tool }) => tool));
    expect([asked, idsOf(studio).length]).toEqual([[["create", "run"], ["drop"]], 11]);
  });

  test("of one change does not cover the next, where no plan does", async () => {
    const decide = async ([{ arguments: given }]) => given.code[0] === WRITE;
    const { route } = scriptedRoute({ [SUBMIT]: DONE }, { mode: "ask", decide });
    await route.runSql(WRITE);
    await expect(route.runSql("drop table t")).rejects.toMatchObject({ reason: "REJECTED" });
  });

  test.each(["api", "agent"])("that is refused lets no kind of change leave by the %s", async (via) => {
    const { route, calls, turns } = scriptedRoute({}, { via, mode: "auto_reject", decide: async () => false });
    const task = { name: "t", id: "1", language: "shell", code: "true" };
    const failures = await Promise.all(
      [
        route.runSql(WRITE),
        route.saveTask(task),
        route.publishTask(task),
        route.unpublishTask(task),
        route.runTask({ ...task, task }),
        route.stopRun(task, "2"),
        route.cancelJob("3"),
        route.askAgent({ name: "create", settings: {}, code: [], confirmed: { tools: [] } }),
      ].map(failureOf),
    );
    expect(new Set(failures.map(({ reason, delivery }) => `${reason} ${delivery}`))).toEqual(
      new Set(["REJECTED not_sent"]),
    );
    expect([calls, turns]).toEqual([[], []]);
  });
});
