import { stringify } from "lossless-json";
import { onTestFinished, vi } from "vitest";
import { openRoute } from "../../src/routes/open-route.ts";
import { RestClient } from "../../src/studio/rest-client.ts";
import { Failure } from "../../src/support/failure.ts";

/** Replies that are not JSON with HTTP 200. */
export const http = (status, text = "") => ({ http: { status, body: Buffer.from(text) } });
export const LOST = { lost: true };
export const ok = (data = null) => ({ code: "200", data });
export const apiError = (message) => ({ code: "IDE-SYSTEM_EXCEPTION", message });

/** Gives these replies in turn, and the last one from then on. */
export function inTurn(...replies) {
  return (body) => {
    const reply = replies.length > 1 ? replies.shift() : replies[0];
    return typeof reply === "function" ? reply(body) : reply;
  };
}

/**
 * A Route whose Studio is a table from a path's last two parts to a reply, or to `(body) => reply`; other paths are 404.
 * `agent(operation)` gives a report. There is no socket, and the clock jumps to each timer.
 */
export function scriptedRoute(replies, { agent, mode = "auto_approve", decide, ...options } = {}) {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "Date"] });
  vi.setTimerTickMode("nextTimerAsync");
  onTestFinished(() => void vi.useRealTimers());
  const seen = { calls: [], turns: [], warnings: [] };
  const interrupt = new AbortController();
  const send = async ({ url, body: text, signal }) => {
    signal?.throwIfAborted();
    const path = new URL(url).pathname.split("/").slice(-2).join("/");
    const body = text && JSON.parse(text);
    seen.calls.push({ path, body });
    const scripted = replies[path] ?? http(404);
    const reply = await (typeof scripted === "function" ? scripted(body) : scripted);
    if (reply.lost) throw new Failure("NETWORK_ERROR", "CONNECT_FAILED", "socket hang up", { delivery: "sent" });
    return reply.http ?? { status: 200, body: Buffer.from(stringify(reply)), date: reply.date };
  };
  const ids = { user_id: "7", tenant_id: "8", instance_id: "9", project_id: "10", workspace_id: "11" };
  const identity = { ...ids, token: "t", instance_name: "demo", workspace: "main", username: "ana" };
  const access = { apiBase: "http://studio.invalid", identity, renew: async () => false };
  const api = new RestClient({ http: { send }, access, signal: interrupt.signal });
  const askAgent = async (operation) => {
    seen.turns.push(operation);
    return { content: "words", report: (await agent?.(operation)) ?? { status: "done" } };
  };
  const route = openRoute({
    api,
    askAgent,
    signal: interrupt.signal,
    progress: () => {},
    warn: (message) => seen.warnings.push(message),
    approver: { mode, decide },
    ...options,
  });
  return {
    ...seen,
    route,
    api,
    bodies: (path) => seen.calls.filter((call) => call.path === path).map(({ body }) => body),
    interrupt: () => interrupt.abort(new Failure("TIMEOUT", "INTERRUPTED", "Interrupted")),
  };
}
