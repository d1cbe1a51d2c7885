import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setImmediate as nextTick, setTimeout as sleep } from "node:timers/promises";
import { baseEnv, printTable, quantile, SKILL } from "./lib/measure.mjs";
import { replyTo, serveStudio, variablesFor } from "./lib/studio.mjs";

/** The chance that a packet meets each fault. */
const FAULTS = { cut: 0.004, freeze: 0.0005, stall: 0.004, fragment: 0.1 };
const TIMING = { CZ_HEARTBEAT_SECONDS: "0.1", CZ_RESUME_GRACE_SECONDS: "0.1", CZ_REQUEST_TIMEOUT_SECONDS: "5" };
/** A turn with no closing event after this long is lost. */
const PATIENCE_MS = 30_000;

let seed = 20_261_220;
function random() {
  seed = (seed * 48_271) % 2_147_483_647;
  return seed / 2_147_483_647;
}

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

export async function soakTurns(total) {
  const received = new Map();
  const answerTo = (id) => `第 ${id} 个回答 😀`;
  const studio = await serveStudio((frame, socket) => {
    if (frame.op_type !== "user_input") return;
    received.set(frame.request_id, (received.get(frame.request_id) ?? 0) + 1);
    for (const delta of answerTo(frame.request_id).split(/(?= )/))
      socket.send(replyTo(frame, "agent_message", { delta }));
    socket.send(replyTo(frame, "end", {}));
  });
  const faults = { cut: 0, freeze: 0, stall: 0, fragment: 0 };
  const env = { ...baseEnv, ...variablesFor(await badLine(studio.port, faults)), ...TIMING, CZ_CONVERSATION_ID: "c" };
  const proxy = spawn(process.execPath, [join(SKILL, "scripts/cz-agent-proxy.mjs")], {
    env,
    stdio: ["pipe", "pipe", "inherit"],
  });
  process.on("exit", () => proxy.kill());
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
  printTable(
    ["Turns", "Faults", "Answered", "Failed, and said so", "Lost", "Duplicated", "Memory after warm-up"],
    [
      [
        total,
        Object.entries(faults)
          .map(([fault, count]) => `${count} ${fault}`)
          .join(", "),
        turns.answered,
        turns.failed,
        turns.lost,
        duplicated,
        `${warm?.toFixed(0)} to ${last.toFixed(0)} MB (${growth.toFixed(1)}%)`,
      ],
    ],
  );
  return turns.lost === 0 && duplicated === 0 && growth < 10;
}
