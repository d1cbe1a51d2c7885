import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { parseJdbcUrl } from "../../src/settings/account/jdbc.ts";
import { proxyFor } from "../../src/settings/network/network.ts";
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
  ["wss://10.1.2.3", { systemProxy: "p:1", noProxy: "10.0.0.0/8" }, undefined],
  ["wss://11.1.2.3", { systemProxy: "p:1", noProxy: "10.0.0.0/8,::1,11.0.0.0/99" }, "p:1"],
  ["wss://[fd00::1]", { systemProxy: "p:1", noProxy: "fd00::/8" }, undefined],
  ["wss://a.test", { systemProxy: "socks5://p:1" }, "p:1"],
  ["wss://a.test", { systemProxy: "ftp://p:1" }, undefined],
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

test.each([
  ["abc.ap-beijing-tencentcloud.app.clickzetta.com", "https://ap-beijing-tencentcloud.api.clickzetta.com"],
  ["https://abc.ap-southeast-1-aws.app.singdata.com/ide", "https://ap-southeast-1-aws.api.singdata.com"],
  ["cn-shanghai-alicloud.app.clickzetta.com", "https://cn-shanghai-alicloud.api.clickzetta.com"],
  ["abc.uat-app.clickzetta.com", "https://uat-api.clickzetta.com"],
])("the API host of %s", async (CZ_STUDIO_DOMAIN, apiBase) => {
  expect((await load({ env: { CZ_STUDIO_DOMAIN, CZ_PAT: "a-personal-token" } })).account.apiBase).toBe(apiBase);
});

describe("one account at a time", () => {
  const jdbc = (instance, password = "secret-1") =>
    `jdbc:clickzetta://${instance}.api.test/?username=me&password=${password}`;
  const PROD = {
    CZ_AGENT_WS_URL: "wss://prod.test/ai",
    CZ_AGENT_TOKEN: "prod-token",
    CZ_USER_ID: "1",
    CZ_INSTANCE_ID: "2",
    CZ_WORKSPACE: "prod",
    CZ_SCHEMA: "ads",
    CZ_CONVERSATION_ID: "conv-prod",
    CZ_ALWAYS_ALLOW_TOOLS: "drop_table",
    CZ_INTERRUPT_DECISION_MODE: "guarded",
    CZ_REQUEST_TIMEOUT_SECONDS: "5",
  };
  const DEV = { CZ_AGENT_WS_URL: "wss://dev.test/ai?x-clickzetta-token=dev-token" };

  test.each([
    ["another host", DEV],
    ["another host, with a looser mode", { ...DEV, CZ_INTERRUPT_DECISION_MODE: "auto_approve" }],
    ["another instance", { CZ_AGENT_WS_URL: "wss://prod.test/ai?x-clickzetta-token=dev-token", CZ_INSTANCE_ID: "3" }],
    ["a login", { CZ_STUDIO_JDBC_URL: jdbc("dev") }],
    ["another host, over what OpenClaw injected", { ...PROD, ...DEV, OPENCLAW_SHELL: "exec" }],
  ])("none of prod's settings go to %s, but its stricter mode holds", async (_, env) => {
    const { account, identity, tuning, values, warnings } = await load({ env, entry: { env: PROD } });
    expect(JSON.stringify([account, identity, values])).not.toMatch(/prod-token|"prod"|"1"|"2"|ads/);
    expect(tuning).toMatchObject({
      conversationId: undefined,
      alwaysAllowTools: [],
      decisionMode: "guarded",
      idleTimeoutMs: 5000,
    });
    expect(warnings[0]).toMatch(/from environment\. The other one, in .*openclaw\.json, is ignored/);
  });

  test("another user of the same Studio keeps its workspace, but not the first one's conversation", async () => {
    const env = { CZ_AGENT_WS_URL: PROD.CZ_AGENT_WS_URL, CZ_AGENT_TOKEN: "my-token", CZ_USER_ID: "7" };
    const { identity, tuning, warnings } = await load({ env, entry: { env: PROD } });
    expect([identity, tuning.conversationId]).toEqual([
      { user_id: "7", instance_id: "2", workspace: "prod" },
      undefined,
    ]);
    expect(warnings).toEqual([expect.stringContaining("The credentials come from environment")]);
  });

  test("a conflict says which source won, and an entry that OpenClaw injected is none", async () => {
    const entry = { env: PROD };
    expect((await load({ env: { CZ_WORKSPACE: "mine" }, entry })).warnings).toEqual([
      expect.stringContaining("CZ_WORKSPACE is mine, from environment, and not prod"),
    ]);
    expect((await load({ env: { ...PROD, OPENCLAW_SHELL: "exec" }, entry })).warnings).toEqual([]);
  });

  test.each([
    ["in the config", { entry: { apiKey: jdbc("new"), env: { CZ_STUDIO_JDBC_URL: jdbc("old"), CZ_WORKSPACE: "w" } } }],
    ["under the key's own name", { entry: { apiKey: jdbc("new"), env: { CZ_AGENT_TOKEN: jdbc("old") } } }],
    ["as OpenClaw hands it over", { env: { CZ_AGENT_TOKEN: jdbc("new"), CZ_STUDIO_JDBC_URL: jdbc("old") } }],
  ])("a JDBC URL in the API key field beats an old one %s", async (_, sources) => {
    const { account, identity, warnings } = await load(sources);
    expect([account.instanceName, identity]).toEqual(["new", {}]);
    expect(warnings).toEqual([expect.stringContaining("API key field wins over CZ_STUDIO_JDBC_URL")]);
  });

  test("credentials that stand beside no address serve one that has none", async () => {
    const token = await load({
      env: { CZ_AGENT_TOKEN: "env-token" },
      entry: { env: { CZ_AGENT_WS_URL: "wss://a.test/ai" } },
    });
    expect([token.account.token, token.origins.CZ_AGENT_TOKEN, token.warnings]).toEqual([
      "env-token",
      "environment",
      [],
    ]);
    const bare = { CZ_STUDIO_JDBC_URL: "jdbc:clickzetta://demo.api.test/ws" };
    for (const sources of [{ env: { ...bare, CZ_PAT: "a-pat" } }, { env: { CZ_PAT: "a-pat" }, entry: { env: bare } }])
      expect((await load(sources)).account.secret).toEqual({ accessToken: "a-pat" });
    await expect(load({ env: bare })).rejects.toMatchObject({ hint: expect.stringContaining("CZ_PAT") });
  });

  test("a password that OpenClaw kept out of the environment is found beside the same address", async () => {
    const env = { CZ_STUDIO_DOMAIN: "demo.app.clickzetta.com", CZ_STUDIO_USERNAME: "me" };
    const { account, warnings } = await load({ env, entry: { env: { ...env, CZ_STUDIO_PASSWORD: "secret-1" } } });
    expect([account.secret.password, warnings]).toEqual(["secret-1", []]);
  });

  test("a stray gateway hides no account, and gets no password", async () => {
    const stray = { CZ_STUDIO_API_GATEWAY: "https://stray.test" };
    expect((await load({ env: stray, entry: { env: PROD } })).account.token).toBe("prod-token");
    const { account, warnings } = await load({ env: { ...stray, CZ_STUDIO_JDBC_URL: jdbc("demo") } });
    expect([account.apiBase, warnings]).toEqual([
      "https://api.test",
      [expect.stringContaining("CZ_STUDIO_API_GATEWAY")],
    ]);
  });

  test("an instance id that was saved for another instance is not the login's", async () => {
    const env = { CZ_STUDIO_JDBC_URL: jdbc("new"), CZ_INSTANCE_ID: "2", CZ_INSTANCE_NAME: "old" };
    expect((await load({ env })).identity).toEqual({});
  });
});

test("a profile that signs in with OAuth is named, with what to add", async () => {
  const files = {
    ".clickzetta/profiles.toml": '[profiles.work]\nservice = "api.test"\ninstance = "demo"\noauth = "cn"',
  };
  await expect(load({ files, env: { CZ_PROFILE: "work" } })).rejects.toMatchObject({
    message: expect.stringMatching(/Profile "work".*OAuth/),
    hint: expect.stringContaining("pat ="),
  });
  expect((await load({ files, env: { CZ_PROFILE: "work", CZ_PAT: "a-pat" } })).account.secret).toEqual({
    accessToken: "a-pat",
  });
});
