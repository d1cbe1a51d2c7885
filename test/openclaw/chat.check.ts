import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { ROOT, run, SKILL } from "../helpers/commands.ts";
import { scriptedStudio, TOKEN } from "../helpers/scripted-studio.ts";
import { execute, installOpenClaw, openClawHome, scriptedModel } from "./host.ts";

const MESSAGE = "帮我查一下 \"订单\" 表里 `amount` 大于 $5 的行，别动 $(date) 和 '备注'";

beforeAll(installOpenClaw);

test.each([
  ["the built folder, in allowlist mode", SKILL, { exec: { mode: "allowlist" } }],
  ["a git URL", `git:file://${ROOT}`, {}],
])("installed from %s, it carries a chat message to Studio and back", async (_, source, tools) => {
  const studio = await scriptedStudio({ onInput: ({ answer }) => answer("共 42 行") });
  const { home, openclaw } = openClawHome(await scriptedModel(MESSAGE, () => home), tools);
  await openclaw("skills", "install", source);
  const folder = join(home, ".openclaw/workspace/skills/studio-agent");
  const script = (name) => join(folder, "scripts", `${name}.mjs`);
  if (tools.exec) await openclaw("approvals", "allowlist", "add", "--agent", "main", "**/node");
  if (source.startsWith("git:")) {
    const { setup } = (await run(script("cz-agent-oneshot"), ["--input", "x"], { home })).result;
    await execute("sh", ["-c", setup.commands[0]]);
  }

  const settings = {
    wsUrl: `127.0.0.1:${studio.port}`,
    token: TOKEN,
    instanceId: 9,
    instanceName: "demo",
    projectId: 10,
    workspace: "main",
  };
  expect(
    (await run(script("configure-skill"), ["apply", "--replace", "--json", JSON.stringify(settings)], { home })).code,
  ).toBe(0);
  expect(readFileSync(join(home, ".openclaw/openclaw.json"), "utf8")).toContain("must survive");
  expect(JSON.parse(await openclaw("config", "validate", "--json")).valid).toBe(true);

  const turn = JSON.parse(
    await openclaw("agent", "--local", "--agent", "main", "--session-id", "s1", "--message", MESSAGE, "--json"),
  );
  expect(turn.payloads[0].text).toContain('"content":"共 42 行"');
  expect(studio.sent("user_input").map((frame) => frame.user_input)).toEqual([MESSAGE]);
});
