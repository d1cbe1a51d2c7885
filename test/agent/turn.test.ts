import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Answer } from "../../src/agent/turn/answer.ts";
import { mockStudio, pass } from "../helpers/mock-studio.ts";

async function asking(variables = {}, verdict = "approve") {
  const studio = mockStudio(variables);
  const events = [];
  const ask = (requestId) =>
    studio.session.ask({ requestId, opening: { text: "hello" }, policy: () => verdict }, (event) => events.push(event));
  const turn = ask("r1");
  await pass(50);
  const outcomes = () => events.filter(({ type }) => type === "closed").map(({ outcome }) => outcome);
  return { studio, turn, events, ask, outcomes, outcome: () => outcomes()[0] };
}

const message = (fields) => ["agent_message", fields];
const END = ["end", {}];

describe("the answer's text", () => {
  test.each([
    ["increments", [message({ delta: "Hel" }), message({ delta: "lo" }), END], "Hello"],
    ["snapshots", [message({ content: "Hel" }), message({ content: "Hello" }), END], "Hello"],
    ["both at once", [message({ delta: "a", content: "a" }), message({ delta: "b", content: "ab" }), END], "ab"],
    [
      "a repeated increment",
      [message({ delta: "ha", content: "ha" }), message({ delta: "ha", content: "haha" }), END],
      "haha",
    ],
    ["a snapshot after a gap", [message({ delta: "a" }), message({ delta: "c", content: "abc" }), END], "abc"],
    ["a closing snapshot", [message({ delta: "draft" }), message({ content: "final", complete: true }), END], "final"],
    [
      "a closing frame with all in both fields",
      [message({ delta: "ab" }), message({ delta: "ab", content: "ab", complete: true }), END],
      "ab",
    ],
    [
      "snapshots that do not fit",
      [message({ content: "| a | 1 |\n" }), message({ content: "| a | 2" }), message({ content: "| a | 2 |" }), END],
      "| a | 1 |\n| a | 2 |",
    ],
    [
      "a revision that is closed",
      [message({ content: "wrld" }), message({ content: "world" }), message({ content: "world", complete: true }), END],
      "world",
    ],
    ["a blank closing snapshot", [message({ delta: "42" }), message({ content: " ", complete: true }), END], "42"],
    [
      "an unclosed message, a tool and the next",
      [
        message({ content: "The job failed." }),
        ["tool_call"],
        message({ delta: "The fix", content: "The fix", complete: true }),
        END,
      ],
      "The job failed.\n\nThe fix",
    ],
    [
      "one message around a tool",
      [message({ content: "The job" }), ["tool_call"], message({ content: "The job ran" }), END],
      "The job ran",
    ],
    [
      "two messages",
      [message({ content: "One moment.", complete: true }), message({ delta: "Done", complete: true }), END],
      "One moment.\n\nDone",
    ],
    ...[
      [[], []],
      [[["tool_call"]], []],
      [[["tool_call"]], [["progress"]]],
    ].map(([between, after]) => [
      `a closing snapshot without the first increment, among ${between.length + after.length} other frames`,
      [
        message({ delta: "3 rows were skipped." }),
        ...between,
        message({ delta: " Loaded" }),
        message({ delta: " 5." }),
        ...after,
        message({ content: "Loaded 5.", complete: true }),
        END,
      ],
      expect.stringMatching(/^3 rows were skipped\.\s+Loaded 5\.$/),
    ]),
    [
      "a closing snapshot of all around a tool",
      [
        message({ delta: "A." }),
        ["tool_call"],
        message({ delta: "B." }),
        message({ content: "A.\nB.", complete: true }),
        END,
      ],
      "A.\nB.",
    ],
    ...[{}, { delta: "Done" }].map((fields) => [
      `a snapshot that repeats the closed messages, with ${JSON.stringify(fields)}`,
      [
        message({ content: "One moment.", complete: true }),
        message({ ...fields, content: "One moment. Done" }),
        message({ content: "One moment. Done.", complete: true }),
        message({ content: "One moment. Done.", complete: true }),
        END,
      ],
      "One moment. Done.",
    ]),
    [
      "a streamed message, closed with the one before it",
      [
        message({ content: "A.", complete: true }),
        message({ delta: "B." }),
        message({ content: "A.\n\nB.", complete: true }),
        END,
      ],
      "A.\n\nB.",
    ],
    [
      "a message that is streamed twice",
      [
        ...Array(2)
          .fill([message({ delta: "OK" }), message({ content: "OK", complete: true })])
          .flat(),
        END,
      ],
      "OK\n\nOK",
    ],
    [
      "a message that only begins like the last",
      [message({ content: "Step 1", complete: true }), message({ content: "Step 10", complete: true }), END],
      "Step 1\n\nStep 10",
    ],
    [
      "end's content that goes on",
      [message({ delta: "It was" }), ["end", { content: "It was NOT made" }]],
      "It was NOT made",
    ],
    ["end's content alone", [["end", { content: "only here" }]], "only here"],
    ["end's content after a stream", [message({ delta: "streamed" }), ["end", { content: "bye" }]], "streamed"],
    ["unknown frames", [["thinking", { delta: "secret", complete: true }], message({ delta: "ok" }), END], "ok"],
    [
      "another request's frames",
      [message({ request_id: "r0", delta: "no" }), message({ delta: "ok", conversation_id: "" }), END],
      "ok",
    ],
    [
      "fields of the wrong type",
      [message({ delta: 5, content: {}, complete: "true" }), message({ delta: "ok" }), END],
      "ok",
    ],
  ])("%s", async (_, frames, content) => {
    const { studio, outcomes } = await asking();
    for (const frame of frames) studio.send(...frame);
    expect(outcomes()).toMatchObject([{ content, failure: undefined, delivery: "sent" }]);
  });

  test.each([
    ["is empty", [END], "empty answer"],
    [
      "was overwritten",
      [message({ delta: "Not done" }), message({ content: "Done", complete: true }), END],
      "Not done",
    ],
    ["lacks what end said", [message({ delta: "正在查询" }), ["end", { content: "结果是 42" }]], "结果是 42"],
    ["lacks end's increment", [message({ delta: "It was" }), ["end", { delta: " NOT made" }]], "NOT made"],
    ["was masked", [message({ delta: "ACCESS_KEY='k1'" }), END], "masked"],
  ])("has a warning when it %s", async (_, frames, words) => {
    const { studio, outcome } = await asking();
    for (const frame of frames) studio.send(...frame);
    expect(outcome().warnings).toEqual([expect.stringContaining(words)]);
  });

  test("is whole, and the same in the stream, however a server mixes increments and snapshots", () => {
    const messages = fc.array(fc.array(fc.constantFrom("a", "数", " ", "."), { maxLength: 4 }), {
      minLength: 1,
      maxLength: 4,
    });
    const style = fc.record({
      streams: fc.constantFrom("delta", "content", "both"),
      repeatsEarlier: fc.boolean(),
      closes: fc.constantFrom("each", "last", "none"),
    });
    const squeezed = (text) => text.replace(/\s/g, "");
    fc.assert(
      fc.property(messages, style, (bodies, { streams, repeatsEarlier, closes }) => {
        const answer = new Answer();
        let [all, stream] = ["", ""];
        for (const [index, body] of bodies.entries()) {
          let content = repeatsEarlier ? all : "";
          for (const delta of [`#${index}:`, ...body]) {
            [content, all] = [content + delta, all + delta];
            stream += answer.add({ ...(streams !== "content" && { delta }), ...(streams !== "delta" && { content }) });
          }
          const isClosed = closes === "each" || (closes === "last" && index === bodies.length - 1);
          if (isClosed) stream += answer.add({ content, complete: true });
          answer.noteBreak();
        }
        expect([answer.text, stream].map(squeezed)).toEqual([all, all].map(squeezed));
      }),
      { numRuns: 10 * fc.readConfigureGlobal().numRuns },
    );
  });
});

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
