import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setImmediate as nextTick, setTimeout as sleep } from "node:timers/promises";
import { baseEnv, printTable, quantile, SKILL } from "./lib/measure.mjs";
import { random } from "./lib/random.mjs";
import { replyTo, serveStudio, variablesFor } from "./lib/studio.mjs";

/** The chance that a packet meets each fault. */
const FAULTS = { cut: 0.004, freeze: 0.0005, stall: 0.004, fragment: 0.1 };
const TIMING = { CZ_HEARTBEAT_SECONDS: "0.1", CZ_RESUME_GRACE_SECONDS: "0.1", CZ_REQUEST_TIMEOUT_SECONDS: "5" };
/** A turn with no closing event after this long is lost. */
const PATIENCE_MS = 60_000;
/** Longer than two heartbeats, and shorter than the request timeout. */
const LONG_STALL_MS = 35_000;
const LATE_AFTER_RECONNECT_MS = 17_000;

/** A TCP relay on loopback that cuts, freezes, stalls and fragments what passes. */
async function badLine(port, counts) {
  const meets = (fault) => random() < FAULTS[fault] && ++counts[fault];
  const relay = async (from, to) => {
    for await (const packet of from) {
      if (meets("cut")) {
        to.write(packet.subarray(0, random() * packet.length));
        break;
      }
      if (meets("freeze")) await sleep(600);
      if (meets("stall")) await sleep(30);
      const size = meets("fragment") ? 7 : packet.length;
      for (let at = 0; at < packet.length; at += size) {
        to.write(packet.subarray(at, at + size));
        await nextTick();
      }
    }
  };
  const server = createServer({ noDelay: true }, (client) => {
    const sockets = [client, connect({ port, host: "127.0.0.1", noDelay: true })].map((socket) =>
      socket.on("error", () => {}),
    );
    const hangUp = () => sockets.map((socket) => socket.destroy());
    for (const [from, to] of [sockets, sockets.toReversed()]) relay(from, to).then(hangUp, hangUp);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server.address().port;
}

const answerTo = (id) => `第 ${id} 个回答 😀`;

function framesFor(request) {
  const deltas = answerTo(request.request_id).split(/(?= )/);
  return [...deltas.map((delta) => replyTo(request, "agent_message", { delta })), replyTo(request, "end", {})];
}

function sendAll(socket, frames) {
  for (const frame of frames) socket.send(frame);
}

/** Each server gives its `faults`, what it does on a request and on a connection, and the way to it. */
function overBadLine() {
  const faults = { cut: 0, freeze: 0, stall: 0, fragment: 0 };
  return {
    name: "over a bad line",
    faults,
    timing: TIMING,
    mayFail: true,
    onInput: (request, socket) => sendAll(socket, framesFor(request)),
    via: (port) => badLine(port, faults),
  };
}

/** Drops in every answer, and sends the next words with the new handshake. */
function sendingWithHandshake() {
  const faults = { drop: 0 };
  let rest = [];
  return {
    name: "sends with the handshake",
    faults,
    onInput(request, socket) {
      const [first, ...others] = framesFor(request);
      rest = others;
      faults.drop++;
      socket.send(first, () => socket.terminate());
    },
    onConnect(socket) {
      sendAll(socket, rest.splice(0, 1));
      setTimeout(sendAll, 1, socket, rest.splice(0));
    },
  };
}

/** Reads nothing, pings included, before it answers. Once it does so for long, and once it answers late after a drop. */
function stalling() {
  const faults = { stall: 0, "long stall": 0, "late after a drop": 0 };
  let late = [];
  return {
    name: "stalls",
    faults,
    async onInput(request, socket) {
      if (request.request_id === "r2") {
        late = framesFor(request);
        faults["late after a drop"]++;
        return socket.terminate();
      }
      const isLong = request.request_id === "r1";
      faults[isLong ? "long stall" : "stall"]++;
      socket.pause();
      await sleep(isLong ? LONG_STALL_MS : random() * 20);
      socket.resume();
      sendAll(socket, framesFor(request));
    },
    onConnect: (socket) => late.length > 0 && setTimeout(sendAll, LATE_AFTER_RECONNECT_MS, socket, late.splice(0)),
  };
}

async function startProxy(server, received) {
  const { port } = await serveStudio((frame, socket) => {
    if (frame.op_type !== "user_input") return;
    received.set(frame.request_id, (received.get(frame.request_id) ?? 0) + 1);
    server.onInput(frame, socket);
  }, server.onConnect);
  const env = {
    ...baseEnv,
    ...variablesFor((await server.via?.(port)) ?? port),
    ...server.timing,
    CZ_CONVERSATION_ID: "c",
  };
  const proxy = spawn(process.execPath, [join(SKILL, "scripts/cz-agent-proxy.mjs")], {
    env,
    stdio: ["pipe", "pipe", "inherit"],
  });
  process.on("exit", () => proxy.kill());
  return proxy;
}

async function soak(server, total) {
  const received = new Map();
  const proxy = await startProxy(server, received);
  const lines = createInterface({ input: proxy.stdout });
  let closings = 0;
  lines.on("line", () => closings++);

  const turns = { answered: 0, failed: 0, lost: 0 };
  const memory = [];
  for (let turn = 0; turn < total && turns.lost === 0; turn++) {
    const id = `r${turn}`;
    proxy.stdin.write(`${JSON.stringify({ version: "v1", op: "user_input", request_id: id, user_input: "go" })}\n`);
    const [line = "{}"] = await once(lines, "line", { signal: AbortSignal.timeout(PATIENCE_MS) }).catch(() => []);
    const { request_id, content, error } = JSON.parse(line);
    // A failure that calls a delivered request "not sent" would have it repeated, so it counts as lost too.
    const isHonest = error ? error.delivery === "sent" || !received.has(id) : content === answerTo(id);
    turns[request_id === id && isHonest ? (error ? "failed" : "answered") : "lost"]++;
    if (turn % Math.ceil(total / 100) === 0)
      memory.push(Number(execFileSync("ps", ["-o", "rss=", "-p", String(proxy.pid)])) / 1024);
  }
  proxy.stdin.end();
  await once(proxy, "close");

  const duplicated = [...received.values()].filter((count) => count > 1).length + Math.max(0, closings - total);
  const [warm, last] = [memory.slice(20, 30), memory.slice(-10)].map((part) => quantile(part, 0.5));
  const growth = (last / warm - 1) * 100;
  const faults = Object.entries(server.faults).map(([fault, count]) => `${count} ${fault}`);
  const size = `${warm?.toFixed(0)} to ${last.toFixed(0)} MB (${growth.toFixed(1)}%)`;
  return {
    row: [server.name, total, faults.join(", "), turns.answered, turns.failed, turns.lost, duplicated, size],
    passed: turns.lost === 0 && duplicated === 0 && growth < 10 && (server.mayFail || turns.failed === 0),
  };
}

export async function soakTurns(total) {
  const fewer = Math.max(100, Math.ceil(total / 10));
  const soaks = [
    await soak(overBadLine(), total),
    await soak(sendingWithHandshake(), fewer),
    await soak(stalling(), fewer),
  ];
  printTable(
    ["Server", "Turns", "Faults", "Answered", "Failed, and said so", "Lost", "Duplicated", "Memory after warm-up"],
    soaks.map(({ row }) => row),
  );
  return soaks.every(({ passed }) => passed);
}
