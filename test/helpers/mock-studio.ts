import { Server, WebSocket } from "mock-socket";
import { onTestFinished, vi } from "vitest";
import { Session } from "../../src/agent/session.ts";
import { readTuning } from "../../src/settings/tuning.ts";
import { Failure } from "../../src/support/failure.ts";

let servers = 0;

/** A real Session over mock-socket, under fake timers. */
export function mockStudio(variables = {}) {
  vi.useFakeTimers();
  const url = `ws://studio-${servers++}.test/ws`;
  const server = new Server(url, { mock: false });
  const studio = { frames: [], sockets: [], refusesConnections: false, createsConversations: true };

  const openClient = () => server.clients().find(({ readyState }) => readyState === WebSocket.OPEN);
  studio.send = (op_type, fields = {}) =>
    openClient()?.send(JSON.stringify({ op_type, request_id: "r1", conversation_id: "c1", ...fields }));
  studio.drop = (code = 1006) => openClient()?.close({ code, reason: "", wasClean: code === 1000 });
  studio.sent = (opType) => studio.frames.filter((frame) => frame.op_type === opType);
  studio.openSockets = () => server.clients().length;
  server.on("connection", (socket) => {
    socket.on("message", (text) => {
      const frame = JSON.parse(text);
      studio.frames.push(frame);
      if (frame.op_type === "create_conversation" && studio.createsConversations) {
        studio.send("conversation_created", { request_id: frame.request_id, content: '{"conversation_id":"c1"}' });
      }
    });
  });

  const dial = (listener) =>
    new Promise((resolve, reject) => {
      studio.sockets.push(Date.now());
      if (studio.refusesConnections) return reject(new Failure("NETWORK_ERROR", "CONNECT_FAILED", "refused"));
      const socket = new WebSocket(url);
      let isClosing = false;
      socket.onmessage = ({ data }) => listener.message(data);
      socket.onclose = ({ code }) =>
        isClosing || listener.dropped({ cause: `code ${code}`, deliberate: code === 1000 });
      socket.onopen = () =>
        resolve({
          send: (text) => socket.readyState === WebSocket.OPEN && (socket.send(text) ?? true),
          setPaused() {},
          async close() {
            isClosing = true;
            socket.close();
          },
        });
    });

  const identity = { user_id: "7", tenant_id: "8", instance_id: "9" };
  studio.session = new Session({
    dial,
    tuning: readTuning(variables, false),
    access: { identity, renew: async () => false },
  });
  studio.stop = () => server.close();
  onTestFinished(() => {
    studio.stop();
    vi.useRealTimers();
  });
  return studio;
}

export const pass = (ms = 20) => vi.advanceTimersByTimeAsync(ms);

/** A script for `scriptedStudio`: each turn asks about these statements one after the other, and then answers. */
export function askingToRun(...statements) {
  const goOn = (step, { send, answer }) => {
    if (step === statements.length) return answer("done");
    const action = { id: `call-${step}`, name: "LH_execute_query", args: { sql: statements[step] } };
    send("interrupt_request", { interrupt_id: step, metadata: { action_requests: [action] } });
  };
  return {
    onInput: (peer) => goOn(0, peer),
    onDecision: (peer) => goOn(Number(peer.frame.interrupt_decisions[0].interrupt_id) + 1, peer),
  };
}

/** A turn that has just been sent. */
export async function asking(variables = {}, verdict = "approve") {
  const studio = mockStudio(variables);
  const events = [];
  const ask = (requestId) =>
    studio.session.ask({ requestId, opening: { text: "hello" }, policy: () => verdict }, (event) => events.push(event));
  const turn = ask("r1");
  await pass(50);
  const outcomes = () => events.filter(({ type }) => type === "closed").map(({ outcome }) => outcome);
  return { studio, turn, events, ask, outcomes, outcome: () => outcomes()[0] };
}

export const message = (fields) => ["agent_message", fields];
export const END = ["end", {}];
