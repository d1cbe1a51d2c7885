import { randomUUID } from "node:crypto";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { setImmediate as yieldToEvents } from "node:timers/promises";
import type { WebSocket } from "ws";
import * as z from "zod/mini";
import { digest, pruneOlderThan, readStored, writePrivate } from "../../support/disk/files.ts";
import { messageWithHint } from "../../support/failure.ts";
import { DAY_MS } from "../../support/parsing/instant.ts";
import { tryParseJson } from "../../support/parsing/json.ts";
import type { World } from "../world.ts";
import type { AgentPlan } from "./plan.ts";
import { planRequest } from "./requests.ts";

const clientFrame = z.object({
  op_type: z.string(),
  request_id: z.string(),
  conversation_id: z.string(),
  user_input: z.optional(z.string()),
  metadata: z.optional(z.object({ always_allow_tools: z.optional(z.array(z.unknown())) })),
  interrupt_decisions: z.optional(z.array(z.object({ decision: z.array(z.string()) }))),
});
const heldSchema = z.object({ version: z.literal(1), requestId: z.string(), text: z.string() });

type ReceivedFrame = z.output<typeof clientFrame>;
type Send = (opType: string, fields: object) => void;

const CHARACTERS_PER_DELTA = 2000;
/** Progress is sent during a long step, so that the client's idle timeout does not end the turn. */
const PROGRESS_EVERY_MS = 5000;

/** Speaks the Studio Agent's frames. It has no language model: it runs SQL and our own exact operations. */
export class StandInAgent {
  readonly #world: World;
  /** By conversation. */
  readonly #running = new Map<string, { stop: AbortController; done: Promise<void> }>();

  constructor(world: World) {
    this.#world = world;
  }

  serve(socket: WebSocket): void {
    const sender =
      (request_id: string, conversation_id: string): Send =>
      (op_type, fields) =>
        socket.send(JSON.stringify({ op_type, request_id, conversation_id, complete: false, ...fields }));
    socket.on("error", () => {});
    socket.on("message", (data) => {
      const frame = clientFrame.safeParse(tryParseJson(data.toString())).data;
      if (!frame) return;
      const send = sender(frame.request_id, frame.conversation_id);
      if (frame.op_type === "create_conversation") {
        const conversation_id = `sandbox-${randomUUID()}`;
        send("conversation_created", { conversation_id, content: JSON.stringify({ conversation_id }), complete: true });
      } else if (frame.op_type === "user_input")
        this.#start(frame, send, (signal) => this.#onInput(frame, send, signal));
      else if (frame.op_type === "interrupt_decision")
        this.#start(frame, send, (signal) => this.#onDecision(frame, send, signal));
      else if (frame.op_type === "stop") void this.#onStop(frame, send);
    });
  }

  async stopAll(): Promise<void> {
    for (const { stop } of this.#running.values()) stop.abort();
    await Promise.all([...this.#running.values()].map(({ done }) => done));
  }

  #start({ conversation_id }: ReceivedFrame, send: Send, work: (signal: AbortSignal) => Promise<void>): void {
    const stop = new AbortController();
    const progress = setInterval(() => send("progress", {}), PROGRESS_EVERY_MS);
    const done = work(stop.signal)
      .catch((error) => {
        if (stop.signal.aborted) send("end", { complete: true });
        else send("error", { content: messageWithHint(error), complete: true });
      })
      .finally(() => {
        clearInterval(progress);
        if (this.#running.get(conversation_id)?.stop === stop) this.#running.delete(conversation_id);
      });
    this.#running.set(conversation_id, { stop, done });
  }

  async #onInput(frame: ReceivedFrame, send: Send, signal: AbortSignal): Promise<void> {
    const text = frame.user_input ?? "";
    const plan = await planRequest(text, this.#world);
    const calls = plan.toolCalls.filter(({ name }) => !frame.metadata?.always_allow_tools?.includes(name));
    if (calls.length === 0) return this.#answer(plan, send, signal);

    signal.throwIfAborted();
    // On disk, because the decision may come to another process's sandbox.
    pruneOlderThan(join(this.#world.folder, "held"), 7 * DAY_MS);
    writePrivate(this.#heldPath(frame), JSON.stringify({ version: 1, requestId: frame.request_id, text }));
    const action_requests = calls.map((call, at) => ({ id: `call-${at + 1}`, ...call }));
    send("interrupt_request", { metadata: { interrupts: [{ interrupt_id: randomUUID(), action_requests }] } });
  }

  async #onDecision(frame: ReceivedFrame, send: Send, signal: AbortSignal): Promise<void> {
    const held = readStored(this.#heldPath(frame), heldSchema);
    if (held?.requestId !== frame.request_id)
      throw new Error("The sandbox is not waiting for a decision on this request");
    rmSync(this.#heldPath(frame));
    const decisions = frame.interrupt_decisions?.flatMap(({ decision }) => decision) ?? [];
    const isApproved = decisions.length > 0 && decisions.every((decision) => decision === "approve");
    const rejected = { toolCalls: [], run: async () => "The action was rejected, so nothing was run." };
    await this.#answer(isApproved ? await planRequest(held.text, this.#world) : rejected, send, signal);
  }

  async #onStop(frame: ReceivedFrame, send: Send): Promise<void> {
    const running = this.#running.get(frame.conversation_id);
    running?.stop.abort();
    await running?.done;
    rmSync(this.#heldPath(frame), { force: true });
    send("end", { complete: true });
  }

  async #answer(plan: AgentPlan<string>, send: Send, signal: AbortSignal): Promise<void> {
    const content = await plan.run(signal);
    for (const [delta] of content.matchAll(new RegExp(`[^\\n]{1,${CHARACTERS_PER_DELTA}}\\n*|\\n+`, "gu"))) {
      signal.throwIfAborted();
      send("agent_message", { delta });
      await yieldToEvents();
    }
    send("agent_message", { content, complete: true });
    send("end", { complete: true });
  }

  #heldPath({ conversation_id }: ReceivedFrame): string {
    return join(this.#world.folder, "held", `${digest(conversation_id)}.json`);
  }
}
