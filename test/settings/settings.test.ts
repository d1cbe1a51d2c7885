import { join } from "node:path";
import { expect, test } from "vitest";
import { parseJdbcUrl } from "../../src/settings/jdbc.ts";
import { proxyFor } from "../../src/settings/network.ts";
import { loadSettings } from "../../src/settings/settings.ts";
import { scratch } from "../helpers/commands.ts";

const config = (entry) => JSON.stringify({ skills: { entries: { "studio-agent": entry } } });

function load({ env = {}, entry, files = {}, flags = {}, configFile }) {
  const HOME = scratch({ ...(entry && { ".openclaw/openclaw.json": config(entry) }), ...files });
  return loadSettings({ env: { HOME, ...env }, flags, configFile: configFile && join(HOME, configFile) });
}

test("flags beat an explicit config, which beats the environment, which beats OpenClaw's config", async () => {
  const titled = (title) => ({ CZ_AGENT_WS_URL: "wss://a.test/ai", CZ_CONVERSATION_TITLE: title });
  const sources = { entry: { env: titled("openclaw") }, files: { "own.json": config({ env: titled("explicit") }) } };
  const cases = [
    {},
    { env: titled("env") },
    { env: titled("env"), configFile: "own.json" },
    { configFile: "own.json", flags: titled("flag") },
  ];
  const loaded = await Promise.all(cases.map((one) => load({ ...sources, ...one })));
  expect(loaded.map(({ tuning }) => tuning.conversationTitle)).toEqual(["openclaw", "env", "explicit", "flag"]);
});

test("a token never follows an address from another source", async () => {
  const entry = { apiKey: "file-token", env: { CZ_AGENT_WS_URL: "wss://a.test/ai" } };
  expect((await load({ entry })).account.token).toBe("file-token");
  expect((await load({ entry, env: { CZ_AGENT_TOKEN: "env-token" } })).account.token).toBe("file-token");
  const { account } = await load({ entry, env: { CZ_AGENT_WS_URL: "wss://b.test/ai" } });
  expect([account.token, account.socketUrl.href]).toEqual([undefined, "wss://b.test/ai"]);
});

test("one workspace's name is not mixed with another's ids", async () => {
  const entry = { env: { CZ_AGENT_WS_URL: "wss://a.test/ai", CZ_WORKSPACE: "prod", CZ_PROJECT_ID: "1" } };
  expect((await load({ entry, env: { CZ_WORKSPACE: "dev" } })).identity).toEqual({ workspace: "dev" });
});

test("the config may be JSON5, with includes and variables", async () => {
  const files = {
    ".openclaw/openclaw.json": "// mine\n{ skills: { entries: { $include: 'skills/all.json5' } }, }",
    ".openclaw/skills/all.json5":
      "{ 'studio-agent': { env: { CZ_AGENT_WS_URL: 'wss://${HOST}/ai', CZ_AGENT_TOKEN: '${SECRET}', CZ_WORKSPACE: '${UNSET}' } } }",
    ".openclaw/.env": "SECRET=from-dotenv",
  };
  expect(await load({ files, env: { HOST: "a.test" } })).toMatchObject({
    account: { token: "from-dotenv" },
    identity: {},
  });
});

test.each(["<PASTE_TOKEN>", "${UNSET}", "__OPENCLAW_REDACTED__", "***", "eyJhbG…sw5c"])(
  "the token %s is not configured",
  async (token) => {
    for (const env of [
      { CZ_AGENT_WS_URL: "wss://a.test/ai", CZ_AGENT_TOKEN: token },
      { CZ_AGENT_WS_URL: `wss://a.test/ai?x-clickzetta-token=${token}` },
    ]) {
      await expect(load({ env })).rejects.toMatchObject({ reason: "NOT_CONFIGURED" });
    }
  },
);

test("there is no default host, and plain ws to a remote one warns", async () => {
  const login = { CZ_STUDIO_USERNAME: "me", CZ_STUDIO_PASSWORD: "password" };
  await expect(load({ env: { ...login, CZ_STUDIO_DOMAIN: "demo.own.test" } })).rejects.toThrow("CZ_STUDIO_API_GATEWAY");
  expect((await load({ env: { ...login, CZ_STUDIO_DOMAIN: "demo.app.clickzetta.com" } })).account).toMatchObject({
    apiBase: "https://api.clickzetta.com",
    instanceName: "demo",
  });
  expect((await load({ env: { CZ_AGENT_WS_URL: "ws://a.test/ai", CZ_AGENT_TOKEN: "a-token" } })).warnings).toEqual([
    expect.stringContaining("unencrypted"),
  ]);
});

test("the end grace is on by default for loopback only", async () => {
  const grace = async (host) => (await load({ env: { CZ_AGENT_WS_URL: `ws://${host}/ws` } })).tuning.endGraceMs;
  expect([await grace("localhost"), await grace("[::1]"), await grace("127.0.0.1.evil.test")]).toEqual([
    2000,
    2000,
    undefined,
  ]);
});

test.each([
  ["a+b", "a+b"],
  ["a%40b", "a@b"],
  ["a#b", "a#b"],
  ["100%", "100%"],
  ["a=b?c", "a=b?c"],
  ["%E5%AF%86%E7%A0%81", "密码"],
])("the JDBC password %s", (written, password) => {
  expect(
    parseJdbcUrl(`jdbc:clickzetta://demo.cn.api.test:8443/api/ws?username=me&password=${written}&virtualCluster=vc`),
  ).toEqual({
    instanceName: "demo",
    apiBase: "https://cn.api.test:8443/api",
    username: "me",
    password,
    workspace: "ws",
    vcluster: "vc",
  });
});

test("a JDBC password with a bare & is refused by name", () => {
  expect(() => parseJdbcUrl("jdbc:clickzetta://demo.api.test/ws?username=me&password=salt&pepper")).toThrow("&");
});

test.each([
  ["wss://a.corp.test", { systemProxy: "p:1" }, "p:1"],
  ["wss://a.corp.test", { systemProxy: "p:1", noProxy: "x, .corp.test" }, undefined],
  ["wss://acorp.test", { systemProxy: "p:1", noProxy: "corp.test" }, "p:1"],
  ["ws://localhost:8000", { systemProxy: "p:1" }, undefined],
  ["wss://a.test", { ownProxy: "http://own:2", systemProxy: "p:1", noProxy: "*" }, "own:2"],
])("the proxy for %s with %j", (target, network, host) => {
  expect(proxyFor(new URL(target), network)?.host).toBe(host);
});

test("a config that is broken or mistyped never loosens approvals, nor leads to another Studio", async () => {
  const env = { CZ_AGENT_WS_URL: "wss://a.test/ai" };
  const entry = { env: { CZ_AGENT_WS_URL: "wss://b.test/ai", CZ_INTERRUPT_DECISION_MODE: "guarded" } };
  expect((await load({ env, files: { ".openclaw/openclaw.json": "{ oops" } })).tuning.decisionMode).toBe("ask");
  expect((await load({ env, entry, configFile: "typo.json" })).tuning.decisionMode).toBe("guarded");
  await expect(load({ entry, configFile: "typo.json" })).rejects.toMatchObject({ reason: "NOT_CONFIGURED" });
});

test("the published skill's entry is found in clawdbot.json, and its URL's token beats an old apiKey", async () => {
  const entry = { apiKey: "old-token", env: { CZ_AGENT_WS_URL: "wss://a.test/ai?x-clickzetta-token=new-token" } };
  const files = { ".openclaw/openclaw.json": "{}", ".openclaw/clawdbot.json": config(entry) };
  expect((await load({ files })).account.token).toBe("new-token");
});
