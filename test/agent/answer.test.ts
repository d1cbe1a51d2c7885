import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Answer } from "../../src/agent/turn/answer.ts";
import { asking, END, message } from "../helpers/mock-studio.ts";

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
