import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { createInterface } from "node:readline";
import WebSocket, { Sender } from "ws";
import { baseEnv, interleaved, printTable, quantile, SKILL, scratch } from "./lib/measure.mjs";
import { replyTo, serveStudio, variablesFor } from "./lib/studio.mjs";

const IDS = { request_id: "bench", conversation_id: "c" };
const PIECE = "a word ";
const SNAPSHOT_STEP = "0123456789".repeat(5);

const deltas = (count) => ({ frames: Array(count).fill({ delta: PIECE }), answer: PIECE.repeat(count).trim() });
const snapshots = (count) => ({
  frames: Array.from({ length: count }, (_, at) => ({ content: SNAPSHOT_STEP.repeat(at + 1) })),
  answer: SNAPSHOT_STEP.repeat(count),
});
const WORK = {
  "A short turn": { ...deltas(3), rounds: 31 },
  "100,000 small deltas": { ...deltas(100_000), rounds: 11 },
  "2,000 cumulative frames": { ...snapshots(2000), rounds: 11 },
  "1,000,000 small deltas": { ...deltas(1_000_000), rounds: 3, isOursOnly: true },
};

/** The frames as bytes, made beforehand, so that the server costs the clients next to nothing. */
function onTheWire({ frames }) {
  const messages = [
    ...frames.map((fields) => replyTo(IDS, "agent_message", fields)),
    replyTo(IDS, "end", { complete: true }),
  ];
  return Buffer.concat(messages.flatMap((message) => Sender.frame(Buffer.from(message), { fin: true, opcode: 1 })));
}

export async function benchTurns(peers) {
  let wire;
  const { port } = await serveStudio((frame, socket) => frame.op_type === "user_input" && socket._socket.write(wire));
  // The published 1.0.0 takes its settings only from a config file.
  const config = join(scratch, "config.json");
  writeFileSync(config, JSON.stringify({ skills: { entries: { "studio-agent": { env: variablesFor(port) } } } }));

  const rows = [];
  for (const [name, work] of Object.entries(WORK)) {
    wire = onTheWire(work);
    const check = ({ content }) => content === work.answer;
    const client = (name) => [join(import.meta.dirname, `lib/${name}-client.cjs`), variablesFor(port).CZ_AGENT_WS_URL];
    const floors = [{ args: client("drain") }, { args: client("bare"), check }];
    const jobs = [SKILL, ...(work.isOursOnly ? [] : peers)].map((folder) => ({
      args: [
        join(folder, "scripts/cz-agent-oneshot.mjs"),
        "--config",
        config,
        "--request-id",
        "bench",
        "--input",
        "go",
      ],
      check,
    }));
    const [empty, ...skills] = await interleaved([{ args: ["-e", ""] }, ...floors, ...jobs], work.rounds);
    const ratios = (key, unit) =>
      skills.map((skill) => `${(skill[key] / empty[key]).toFixed(2)} (${Math.round(skill[key])} ${unit})`);
    rows.push([`${name}, time`, ...ratios("ms", "ms")], [`${name}, peak memory`, ...ratios("megabytes", "MB")]);
  }
  printTable(
    [
      "Work, as a ratio to an empty Node start",
      "Bytes alone",
      "ws alone",
      "Ours",
      ...peers.map((peer) => basename(peer)),
    ],
    rows,
  );
}

/** A turn through the proxy, less the same turn on a bare socket. */
export async function benchProxyDelay() {
  const { port } = await serveStudio((frame, socket) => socket.send(replyTo(frame, "end", { content: "ok" })));
  const env = { ...baseEnv, ...variablesFor(port) };
  const proxy = spawn(process.execPath, [join(SKILL, "scripts/cz-agent-proxy.mjs")], { env });
  const lines = createInterface({ input: proxy.stdout });
  const socket = new WebSocket(env.CZ_AGENT_WS_URL);
  await once(socket, "open");

  const timed = async (send, source, event) => {
    const started = performance.now();
    send(`${JSON.stringify({ version: "v1", op: "user_input", request_id: "r", user_input: "go" })}\n`);
    await once(source, event);
    return performance.now() - started;
  };
  const [through, bare] = [[], []];
  for (let turn = 0; turn < 2000; turn++) {
    through.push(await timed((line) => proxy.stdin.write(line), lines, "line"));
    bare.push(await timed((line) => socket.send(line), socket, "message"));
  }
  proxy.stdin.end();
  const added = (share) => `${(quantile(through, share) - quantile(bare, share)).toFixed(2)} ms`;
  printTable(
    ["The proxy's added delay", "Median", "99th percentile"],
    [["One turn, of 2,000", added(0.5), added(0.99)]],
  );
}
