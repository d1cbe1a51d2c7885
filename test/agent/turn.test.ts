import { describe, expect, test } from "vitest";
import { asking, END, message, mockStudio, pass } from "../helpers/mock-studio.ts";

describe("the end of a turn", () => {
  test("without a grace, a closed message waits for end, and the timeout names the setting", async () => {
    const { studio, outcome } = await asking();
    studio.send(...message({ content: "One moment.", complete: true }));
    await pass(119_000);
    expect(outcome()).toBeUndefined();
    await pass(2000);
    expect(outcome()).toMatchObject({ content: "One moment.", failure: { code: "REMOTE_TIMEOUT" } });
    expect(outcome().failure.hint).toContain("CZ_END_GRACE_SECONDS");
    expect(studio.sent("stop")).toHaveLength(1);
  });

  test("with a grace, silence after a closed message ends the turn, until an end has been seen", async () => {
    const { studio, ask, outcomes } = await asking({ CZ_END_GRACE_SECONDS: "2" });
    studio.send(...message({ content: "first", complete: true }));
    await pass(2100);
    ask("r2");
    studio.send("end", { request_id: "r2" });
    ask("r3");
    studio.send(...message({ request_id: "r3", content: "third", complete: true }));
    await pass(60_000);
    expect(outcomes().map(({ content }) => content)).toEqual(["first", ""]);
  });

  test("work after a closed message is not silence", async () => {
    const { studio, outcome } = await asking({ CZ_END_GRACE_SECONDS: "2" });
    studio.send(...message({ content: "One moment.", complete: true }));
    studio.send("tool_call");
    await pass(30_000);
    expect(outcome()).toBeUndefined();
  });

  test("every frame restarts the idle timeout, and a slow reader suspends it", async () => {
    const { studio, outcome } = await asking();
    await pass(100_000);
    studio.send("progress");
    await pass(100_000);
    studio.session.setPaused(true);
    await pass(500_000);
    expect(outcome()).toBeUndefined();
    studio.session.setPaused(false);
    await pass(121_000);
    expect(outcome().failure.reason).toBe("IDLE_TIMEOUT");
  });

  test("an error that no text follows fails the turn, and one that text follows is a warning", async () => {
    const { studio, ask, outcomes } = await asking();
    studio.send(...message({ delta: "so far" }));
    studio.send("error", { content: "no such table" });
    studio.send("end");
    ask("r1");
    studio.send("error", { content: "retrying" });
    studio.send(...message({ delta: "fine" }));
    studio.send("end");
    expect(outcomes()).toMatchObject([
      { content: "so far", failure: { code: "REMOTE_ERROR", message: "no such table" } },
      { content: "fine", failure: undefined, warnings: ["retrying"] },
    ]);
  });
});

describe("stop", () => {
  test.each(["r1", "s1"])("is answered under the id %s", async (request_id) => {
    const { studio, turn, outcome } = await asking();
    studio.send(...message({ delta: "part" }));
    turn.stop({ requestId: "s1", metadata: { reason: "user_stop" } });
    await pass();
    studio.send("end", { request_id });
    expect(studio.sent("stop")).toMatchObject([
      { request_id: "s1", conversation_id: "c1", metadata: { reason: "user_stop" } },
    ]);
    expect(outcome()).toMatchObject({ requestId: "r1", content: "part", stopped: true, failure: undefined });
  });

  test("times out after its grace, however much the server still says", async () => {
    const { studio, turn, outcome } = await asking();
    turn.stop({ metadata: {} });
    await pass(9000);
    studio.send(...message({ delta: "more" }));
    await pass(1100);
    expect(outcome().failure).toMatchObject({ code: "REMOTE_TIMEOUT", reason: "STOP_TIMEOUT" });
  });

  test("before the request has left keeps it from leaving", async () => {
    const studio = mockStudio();
    const events = [];
    studio.session
      .ask({ requestId: "r1", opening: { text: "x" }, policy: () => "approve" }, (event) => events.push(event))
      .stop({ metadata: {} });
    await pass(1000);
    expect(studio.sent("user_input")).toEqual([]);
    expect(events).toMatchObject([{ outcome: { stopped: true, delivery: "not_sent" } }]);
  });

  test("approves nothing more", async () => {
    const { studio, turn } = await asking();
    turn.stop({ metadata: {} });
    studio.send("interrupt_request");
    await pass();
    expect(studio.sent("interrupt_decision")).toEqual([]);
  });
});

describe("interrupts", () => {
  const listed = { interrupts: [{ interrupt_id: 5, action_requests: [{ id: "a" }, { id: "b" }] }, {}] };
  test.each([
    [
      { metadata: listed },
      [
        ["5", "a"],
        ["5", "b"],
        ["interrupt_0", undefined],
      ],
    ],
    [{ interrupt_id: "top", metadata: { interrupts: [], action_requests: [{ id: "a" }] } }, [["top", "a"]]],
    [{ complete: true }, [["decisions", undefined]]],
  ])("get one decision an action: %j", async (fields, expected) => {
    const { studio, outcome } = await asking({ CZ_ALWAYS_ALLOW_TOOLS: "x, y,x" }, "reject");
    studio.send("interrupt_request", fields);
    await pass();
    const [frame] = studio.sent("interrupt_decision");
    expect(frame.interrupt_decisions).toEqual(
      expected.map(([interrupt_id, tool_call_id]) => ({ interrupt_id, tool_call_id, decision: ["reject"] })),
    );
    expect(frame.metadata).toEqual({
      source: "openclaw",
      auto_interrupt_decision: "reject",
      always_allow_tools: ["x", "y"],
    });
    expect(outcome()).toBeUndefined();
  });

  test("wait for a person without a timeout, across a reconnect, one at a time", async () => {
    const { studio, turn, events, outcome } = await asking({ CZ_RESUME_GRACE_SECONDS: "15" }, "ask");
    studio.send("interrupt_request", { interrupt_id: "one" });
    studio.send("interrupt_request", { interrupt_id: "two" });
    studio.drop();
    await pass(1_000_000);
    turn.decide("approve");
    await pass();
    expect(studio.sent("interrupt_decision").map((frame) => frame.interrupt_decisions[0].interrupt_id)).toEqual([
      "one",
    ]);
    expect(events.filter(({ type }) => type === "approval")).toHaveLength(2);
    turn.decide("reject");
    await pass(16_000);
    expect(outcome()).toMatchObject({
      failure: { reason: "APPROVAL_EXPIRED" },
      approvals: [{ decision: "approve" }, { decision: "reject" }],
    });
  });

  test("that end without a decision are not a success", async () => {
    const { studio, outcome } = await asking({}, "ask");
    studio.send("interrupt_request");
    studio.send("end");
    expect(outcome().failure.reason).toBe("APPROVAL_EXPIRED");
  });
});

test.each([
  [[message({ content: "Drop a? Dropped. Done.", complete: true }), END], "Drop a? Dropped. Done."],
  [[["end", { content: "Drop a? Dropped. Done." }]], "Drop a? Dropped. Done."],
  [[message({ content: "Done.", complete: true }), END], "Dropped.\n\nDone."],
])("a turn taken up with a decision doubles nothing when it closes with %j", async (closing, content) => {
  const studio = mockStudio({ CZ_CONVERSATION_ID: "c1" });
  const events = [];
  const opening = { actions: [{ interruptId: "i", tool: "drop", arguments: {} }], decision: "approve" };
  studio.session.ask({ requestId: "r1", opening }, (event) => events.push(event));
  await pass(50);
  for (const frame of [message({ delta: "Dropped." }), ["tool_call"], message({ delta: "Done." }), ...closing])
    studio.send(...frame);
  expect(events.at(-1).outcome).toMatchObject({ content, warnings: [] });
});

describe("a dropped connection", () => {
  test("fails the turn after the resume grace, and the request is not sent again", async () => {
    const { studio, outcome } = await asking({ CZ_END_GRACE_SECONDS: "2", CZ_RESUME_GRACE_SECONDS: "15" });
    studio.send(...message({ content: "One moment.", complete: true }));
    studio.drop();
    await pass(14_000);
    expect(outcome()).toBeUndefined();
    await pass(2000);
    expect(outcome()).toMatchObject({ content: "One moment.", delivery: "sent", failure: { code: "NETWORK_ERROR" } });
    expect([studio.sent("user_input").length, studio.sent("stop").length]).toEqual([1, 1]);
  });

  test("by default waits for the turn as long as for any other silence", async () => {
    const { studio, outcome } = await asking();
    studio.drop();
    await pass(119_000);
    studio.send("end", { content: "late" });
    expect(outcome()).toMatchObject({ content: "late", failure: undefined });
  });

  test("is repaired by an end that holds the whole answer", async () => {
    const { studio, outcome } = await asking();
    studio.send(...message({ delta: "It was " }));
    studio.drop();
    await pass(1000);
    studio.send(...message({ delta: "made." }));
    studio.send("end", { content: "It was NOT made." });
    expect(outcome().content).toBe("It was NOT made.");
  });

  test.each([
    ["all", "Checked. It was NOT made.", "Checked. It was NOT made."],
    ["the last message", "It was NOT made.", "Checked.\n\nIt was NOT made."],
  ])("is repaired, and nothing doubled, by a closing snapshot of %s", async (_, content, expected) => {
    const { studio, outcome } = await asking();
    for (const frame of [message({ delta: "Checked." }), ["tool_call"], message({ delta: "It was " })])
      studio.send(...frame);
    studio.drop();
    await pass(1000);
    for (const frame of [message({ delta: "made." }), message({ content, complete: true }), END]) studio.send(...frame);
    expect(outcome().content).toBe(expected);
  });

  test("warns when the turn goes on", async () => {
    const { studio, outcome } = await asking();
    studio.drop();
    await pass(1000);
    studio.send("end", { content: "late" });
    expect(outcome()).toMatchObject({ content: "late", warnings: [expect.stringContaining("may be missing")] });
  });

  test("backs off, and a link that drops again earns no new attempts", async () => {
    const { studio, outcome } = await asking();
    for (let drops = 0; drops < 6; drops++) {
      studio.drop();
      await pass(1500);
    }
    expect(studio.sockets).toHaveLength(4);
    expect(outcome().failure.reason).toBe("CONNECTION_LOST");
  });

  test("carries a stop once it is back", async () => {
    const { studio, turn } = await asking();
    studio.refusesConnections = true;
    studio.drop();
    await pass(100);
    turn.stop({ metadata: {} });
    studio.refusesConnections = false;
    await pass(1000);
    expect(studio.sent("stop")).toHaveLength(1);
  });

  test("after the attempts are used up, the next request connects anew", async () => {
    const { studio, ask, outcomes } = await asking();
    studio.refusesConnections = true;
    studio.drop();
    await pass(5000);
    studio.refusesConnections = false;
    ask("r2");
    await pass(100);
    studio.send("end", { request_id: "r2", content: "back" });
    expect(outcomes().map(({ failure, content }) => failure?.code ?? content)).toEqual(["NETWORK_ERROR", "back"]);
  });
});
