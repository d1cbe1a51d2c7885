import { execFile } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { onTestFinished } from "vitest";
import { scratch } from "../helpers/commands.ts";

export const execute = (file, args, options) => promisify(execFile)(file, args, { maxBuffer: 2 ** 26, ...options });

/** Outside the project: OpenClaw needs Node 24, which must not become the Node of our own scripts. */
const PREFIX = process.env.OPENCLAW_TEST_PREFIX ?? join(tmpdir(), "studio-agent-openclaw");
const NODE_24 = `node-${process.platform}-${process.arch}`;
const OFFLINE = [
  "OPENCLAW_NO_AUTO_UPDATE",
  "OPENCLAW_DISABLE_BONJOUR",
  "OPENCLAW_OFFLINE",
  "OPENCLAW_SKIP_CHANNELS",
  "DO_NOT_TRACK",
];

export async function installOpenClaw() {
  if (existsSync(join(PREFIX, "node_modules/openclaw"))) return;
  mkdirSync(PREFIX, { recursive: true });
  await execute("npm", ["install", "--prefix", PREFIX, "--ignore-scripts", "openclaw@2026.9.6", `${NODE_24}@24.21.0`], {
    cwd: PREFIX,
  });
}

/** A scratch home whose OpenClaw talks to a scripted model on loopback, and to nothing else. */
export function openClawHome(modelPort, tools = {}) {
  const model = { id: "m", name: "m", contextWindow: 128_000, maxTokens: 4096 };
  const provider = {
    baseUrl: `http://127.0.0.1:${modelPort}/v1`,
    apiKey: "unused",
    api: "openai-completions",
    models: [model],
  };
  const config = {
    update: { checkOnStart: false },
    telemetry: { enabled: false },
    discovery: { mdns: { mode: "off" } },
    plugins: { enabled: false },
    models: { catalogRefresh: { enabled: false }, providers: { scripted: provider } },
    agents: { defaults: { model: { primary: "scripted/m" }, skipBootstrap: true, heartbeat: { every: "0m" } } },
    skills: { workshop: { autonomous: { mode: "off" } } },
    tools,
  };
  const home = scratch({
    ".openclaw/openclaw.json": `// a comment that must survive\n${JSON.stringify(config, null, 2)}`,
  });
  const env = {
    PATH: process.env.PATH,
    HOME: home,
    OPENCLAW_STATE_DIR: join(home, ".openclaw"),
    ...Object.fromEntries(OFFLINE.map((name) => [name, "1"])),
  };
  const [node, entry] = [`${NODE_24}/bin/node`, "openclaw/openclaw.mjs"].map((path) =>
    join(PREFIX, "node_modules", path),
  );
  return { home, openclaw: async (...args) => (await execute(node, [entry, ...args], { cwd: home, env })).stdout };
}

/** A model that reads the skill, makes the exec call that the skill shows, and repeats its result. */
export async function scriptedModel(text, homeOf) {
  const nextStep = (messages) => {
    const results = messages
      .filter(({ role }) => role === "tool")
      .map(({ content }) => (typeof content === "string" ? content : content[0].text));
    const location = /<name>studio-agent<\/name>.*?<location>(.*?)<\/location>/s
      .exec(JSON.stringify(messages))?.[1]
      .replace(/^~/, homeOf());
    const call = (name, args) => ({
      tool_calls: [
        {
          index: 0,
          id: `call${results.length}`,
          type: "function",
          function: { name, arguments: JSON.stringify(args) },
        },
      ],
    });
    const last = results.at(-1) ?? "";
    if (results.length === 0) return call("read", { path: location });
    if (last.includes("skill's repository"))
      return call("read", { path: join(dirname(location), "skills/studio-agent/SKILL.md") });
    const shown = /^\{ "command".*$/m.exec(last)?.[0];
    if (!shown) return { content: last };
    const args = JSON.parse(shown.replace("SKILL_DIR", dirname(location)));
    return call("exec", { ...args, env: { CZ_INPUT: text } });
  };
  const server = createServer(async (request, response) => {
    const delta = nextStep(JSON.parse(Buffer.concat(await request.toArray())).messages);
    const chunk = (choice) =>
      `data: ${JSON.stringify({ id: "1", object: "chat.completion.chunk", model: "m", choices: [{ index: 0, ...choice }] })}\n\n`;
    response.writeHead(200, { "content-type": "text/event-stream" });
    response.end(
      `${chunk({ delta: { role: "assistant", ...delta } })}${chunk({ delta: {}, finish_reason: delta.tool_calls ? "tool_calls" : "stop" })}data: [DONE]\n\n`,
    );
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return server.address().port;
}
