import { PassThrough } from "node:stream";
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { JsonlProxy } from "../../src/proxy/proxy.ts";
import { rememberSecret } from "../../src/support/secrets/redact.ts";
import { mockStudio, pass } from "../helpers/mock-studio.ts";

const SECRET = "eyJhbGciOiJIUzI1NiJ9.a-token-that-must-never-be-printed";
rememberSecret(SECRET);

async function proxyOver(variables, verdict) {
  const studio = mockStudio(variables);
  const events = [];
  const sink = { write: (event) => events.push(event) > 0, drained: async () => {} };
  const proxy = new JsonlProxy({
    session: studio.session,
    policy: () => verdict,
    sink,
    emitsDeltas: true,
    warnings: [],
  });
  await Promise.all([studio.session.start(), pass(100)]);
  const finish = async (served) => {
    await Promise.all([served.then(() => studio.session.close()), pass(1_000_000)]);
    const left = { timers: vi.getTimerCount(), sockets: studio.openSockets() };
    studio.stop();
    return left;
  };
  return { studio, events, proxy, finish };
}

const step = fc.oneof(
  fc.constantFrom("ask", "ask", "stop", "decide", "drop", "hang up", "refuse", "accept", "pause", "resume"),
  fc.record({
    op_type: fc.constantFrom("agent_message", "agent_message", "end", "error", "interrupt_request", "thinking"),
    complete: fc.boolean(),
    delta: fc.constantFrom("", "text", SECRET, SECRET.slice(0, 20), SECRET.slice(20)),
    to: fc.constantFrom("turn", "turn", "stop", "stranger"),
  }),
  fc.constantFrom(1, 10, 600, 2500, 11_000, 16_000, 121_000),
);

test("over any interleaving, each request closes once, is sent at most once, and leaves nothing behind", async () => {
  const scenario = [
    fc.array(step, { maxLength: 40, size: "max" }),
    fc.constantFrom("approve", "ask", "refuse"),
    fc.constantFrom("2", "off"),
  ];
  await fc.assert(
    fc.asyncProperty(...scenario, async (steps, verdict, grace) => {
      const { studio, events, proxy, finish } = await proxyOver({ CZ_END_GRACE_SECONDS: grace }, verdict);
      const input = new PassThrough();
      const served = proxy.serve(input);
      const write = (line) => input.write(`${JSON.stringify({ version: "v1", ...line })}\n`);
      const asked = [];
      const running = () => studio.session.turn?.requestId;
      const actions = {
        ask: () => write({ op: "user_input", request_id: `r${asked.push(`r${asked.length + 1}`)}`, user_input: "go" }),
        stop: () => write({ op: "stop", request_id: "stop" }),
        decide: () =>
          studio.session.turn?.isWaiting &&
          write({ op: "interrupt_decision", request_id: running(), decision: "approve" }),
        drop: () => studio.drop(),
        "hang up": () => studio.drop(1000),
        refuse: () => Object.assign(studio, { refusesConnections: true }),
        accept: () => Object.assign(studio, { refusesConnections: false }),
        pause: () => studio.session.setPaused(true),
        resume: () => studio.session.setPaused(false),
      };
      for (const one of steps) {
        if (typeof one === "string") actions[one]();
        else if (typeof one === "object")
          studio.send(one.op_type, { ...one, request_id: one.to === "turn" ? running() : one.to });
        await pass(typeof one === "number" ? one : 0);
      }
      studio.session.setPaused(false);
      input.end();

      expect(await finish(served)).toEqual({ timers: 0, sockets: 0 });
      for (const id of asked) {
        const own = events.filter(({ request_id }) => request_id === id);
        const sent = studio.sent("user_input").filter(({ request_id }) => request_id === id).length;
        expect(own.filter(({ complete }) => complete)).toEqual([own.at(-1)]);
        expect(sent).toBeLessThanOrEqual(own.at(-1).error?.delivery === "not_sent" ? 0 : 1);
        expect(own.map(({ delta }) => delta ?? "").join("") + JSON.stringify(own)).not.toContain(SECRET.slice(10, 36));
      }
    }),
  );
});

test("any chunking of stdin gives the same events", async () => {
  const line = (fields) => JSON.stringify({ version: "v1", ...fields });
  const text = "查询 😀\u2028第二行";
  const bytes = Buffer.from(
    `\uFEFF${line({ op: "stop", request_id: "早" })}\r\n\n不是 JSON\n${line({ op: "user_input", request_id: "r1", user_input: text })}\r\n${line({ op: "user_input", request_id: "r2", user_input: "x" })}`,
  );
  await fc.assert(
    fc.asyncProperty(
      fc.uniqueArray(fc.integer({ min: 1, max: bytes.length - 1 }), { maxLength: 60, size: "max" }),
      async (cuts) => {
        const { studio, events, proxy, finish } = await proxyOver({}, "approve");
        const ends = [...cuts.sort((one, other) => one - other), bytes.length];
        await finish(proxy.serve(ends.map((end, at) => bytes.subarray(ends[at - 1] ?? 0, end))));
        expect(studio.sent("user_input").map((frame) => frame.user_input)).toEqual([text]);
        expect(events.map((event) => [event.request_id, event.error.reason])).toEqual([
          ["早", "NO_ACTIVE_REQUEST"],
          ["unknown", "BAD_INPUT"],
          ["r2", "BUSY"],
          ["r1", "IDLE_TIMEOUT"],
        ]);
      },
    ),
  );
});

test("a decision line with an approval_id decides that action alone, however often it is sent", async () => {
  const { studio, events, proxy, finish } = await proxyOver({}, "ask");
  const input = new PassThrough();
  const served = proxy.serve(input);
  const write = (line) => {
    input.write(`${JSON.stringify({ version: "v1", request_id: "r1", ...line })}\n`);
    return pass();
  };
  await write({ op: "user_input", user_input: "go" });
  for (const interrupt_id of ["tmp", "orders"]) studio.send("interrupt_request", { interrupt_id });
  const decision = { op: "interrupt_decision", decision: "approve", approval_id: events[0].metadata.approval_id };
  await write(decision);
  await write(decision);
  expect(events.at(-1).error.reason).toBe("NO_PENDING_APPROVAL");
  expect(studio.sent("interrupt_decision")).toMatchObject([{ interrupt_decisions: [{ interrupt_id: "tmp" }] }]);
  input.end();
  await finish(served);
});
