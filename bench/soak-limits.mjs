import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { measure, printTable, SKILL, scratch } from "./lib/measure.mjs";
import { replyTo, serveStudio, variablesFor } from "./lib/studio.mjs";

const MIB = 2 ** 20;

function file(name, content) {
  writeFileSync(join(scratch, name), content);
  return name;
}

const loop = (fields) =>
  JSON.stringify({
    kind: "for-each",
    name: "x",
    items: "a",
    body: [{ name: "s", type: "sql", code: "select 1" }],
    ...fields,
  });
const withCode = (code) => loop({ body: [{ name: "s", type: "sql", code }] });
const aliases = Array.from({ length: 30 }, (_, at) => `a${at + 1}: &a${at + 1} [${Array(9).fill(`*a${at}`)}]`).join(
  "\n",
);

/** What, the command, and words of the refusal. */
const cases = () => [
  ["An input over 8 MiB", ["cz-agent-oneshot", "--input-file", file("input", "x".repeat(100 * MIB))], "8 MiB"],
  ["A stdin line over 8 MiB", ["cz-agent-proxy", "<", "input"], "8 MiB"],
  [
    "A stdin line nested 1,000,000 deep",
    ["cz-agent-proxy", "<", file("deep", "[".repeat(1e6) + "]".repeat(1e6))],
    "not valid JSON",
  ],
  ["A frame over 64 MiB", ["cz-agent-oneshot", "--input", "frame"], "64 MiB"],
  ["An answer over 64 MiB", ["cz-agent-oneshot", "--input", "answer"], "64 MiB"],
  ["A spec over 1 MiB", ["cz-studio", "loop", "plan", "input"], "larger than"],
  [
    "A spec nested 100,000 deep",
    ["cz-studio", "loop", "plan", file("deep.yaml", "[".repeat(1e5) + "]".repeat(1e5))],
    "BAD_SPEC",
  ],
  [
    "A spec whose aliases multiply",
    ["cz-studio", "loop", "plan", file("aliases.yaml", `a0: &a0 x\n${aliases}`)],
    "BAD_SPEC",
  ],
  [
    "More than 1,024 rounds, listed",
    ["cz-studio", "loop", "plan", file("long.json", loop({ items: Array(250_000).fill("a") }))],
    "pack",
  ],
  [
    "More than 1,024 rounds, in a file",
    [
      "cz-studio",
      "loop",
      "plan",
      file("many.json", loop({ items: undefined, itemsFile: file("items.csv", "a,1\n".repeat(250_000)) })),
    ],
    "pack",
  ],
  [
    "Variables nested 10,000 deep",
    ["cz-studio", "loop", "plan", file("nest.json", withCode(`${"${dag.input[".repeat(1e4)}0${"]}".repeat(1e4)}`))],
    "nested",
  ],
  [
    "A plan of over 64 MiB",
    [
      "cz-studio",
      "loop",
      "plan",
      file(
        "wide.json",
        loop({
          maxIterations: 1024,
          items: Array(1024).fill("a".repeat(500)).join(),
          body: [{ name: "s", type: "sql", code: "'${dag.input}'" }],
        }),
      ),
    ],
    "64 MiB",
  ],
  ["A sample message over 16 MiB", ["cz-studio", "pipe", "infer", "input"], "16 MiB"],
  [
    "A sample nested 100,000 deep",
    ["cz-studio", "pipe", "infer", file("deep.jsonl", `${'{"a":'.repeat(1e5)}1${"}".repeat(1e5)}`)],
    "nested",
  ],
  [
    "Samples with 100,000 keys",
    [
      "cz-studio",
      "pipe",
      "infer",
      file("keys.jsonl", Array.from({ length: 1e5 }, (_, at) => `{"k${at}":1}`).join("\n")),
    ],
    "keys",
  ],
  ["A SQL file over 1 MiB", ["cz-studio", "pipe", "lint", file("big.sql", "(".repeat(7 * MIB))], "larger than"],
];

export async function soakLimits() {
  const { port } = await serveStudio((frame, socket) => {
    if (frame.op_type !== "user_input") return;
    const [count, size] = frame.user_input === "frame" ? [1, 65 * MIB] : [70, MIB];
    for (let sent = 0; sent < count; sent++) socket.send(replyTo(frame, "agent_message", { delta: "x".repeat(size) }));
  });
  const rows = [];
  for (const [name, [command, ...args], words] of cases()) {
    const stdin = args[0] === "<" ? join(scratch, args.splice(0)[1]) : undefined;
    const { ms, stdout } = await measure(
      ["--max-old-space-size=256", join(SKILL, `scripts/${command}.mjs`), ...args],
      variablesFor(port),
      stdin,
    );
    rows.push([
      name,
      stdout.slice(0, 2000).includes(words) ? "refused" : `NOT REFUSED: ${stdout.slice(0, 200)}`,
      `${(ms / 1000).toFixed(1)} s`,
    ]);
  }
  printTable(["Limit, under a 256 MB heap", "Outcome", "Time"], rows);
  return rows.every(([, outcome]) => outcome === "refused");
}
