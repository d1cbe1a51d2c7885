import { chmodSync, existsSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import JSON5 from "json5";
import { describe, expect, test } from "vitest";
import { ROOT, SKILL, scratch } from "../helpers/commands.ts";
import { call } from "../helpers/in-process.ts";
import { TOKEN } from "../helpers/scripted-studio.ts";
import { onTerminal } from "../helpers/terminal.ts";

const SIX = {
  wsUrl: "studio.test",
  token: TOKEN,
  instanceId: "9",
  instanceName: "demo",
  projectId: 10,
  workspace: "main",
};
const CONFIG = ".openclaw/openclaw.json";
const configure = (action, input, args = [], options = {}) =>
  call("configure-skill", [action, "--json", JSON.stringify(input), ...args], options);
const read = (home, name = CONFIG) => readFileSync(join(home, name), "utf8");
const entry = (home, name) => JSON5.parse(read(home, name)).skills.entries["studio-agent"];

test("the template is the example file, leads to guarded, and is refused as it stands", async () => {
  const { result } = await call("configure-skill", ["template"]);
  for (const folder of [ROOT, SKILL])
    expect(JSON.parse(read(folder, "studio-agent.config.example.json"))).toEqual(result);
  expect(result.interruptDecisionMode).toBe("guarded");
  const { code, stderr } = await configure("validate", result);
  expect([code, stderr.match(/placeholder/g).length]).toEqual([1, 6]);
});

test.each([
  ["localhost:8000", "ws://localhost:8000/ws?env=prod&"],
  ["[::1]:8000", "ws://[::1]:8000/ws?env=prod&"],
  ["studio.test", "wss://studio.test/ai?env=prod&"],
  ["https://me:pw@studio.test/", "wss://studio.test/ai?env=prod&"],
  ["http://studio.test/other?a=1&env=dev", "ws://studio.test/other?a=1&env=prod&"],
])("the address %s", async (wsUrl, start) => {
  const { result, stdout, stderr } = await configure("validate", { ...SIX, wsUrl });
  expect(result.env.CZ_AGENT_WS_URL).toBe(`${start}x-clickzetta-token=***`);
  expect(stdout + stderr).not.toContain(TOKEN);
  expect(stderr.includes("unencrypted")).toBe(wsUrl.startsWith("http:"));
});

test("aliases, groups, long numbers and a misspelt key", async () => {
  const text = `{ // saved by hand
    baseUrl: "studio.test?x-clickzetta-token=${TOKEN}", workspaceId: 1234567890123456789, instanceName: "demo", projectId: 10,
    identity: { instance_id: "inner" }, instanceId: "top", env: { CZ_INSTANCE_ID: "env", CZ_WORKSPACE: "main" },
    alwaysAllowTools: ["a", "b"], emitAssistantDeltas: false, requestTimeoutSecond: 5, }`;
  const home = scratch({ "in.json": Buffer.from(`\uFEFF${text.replaceAll("\n", "\r\n")}`, "utf16le") });
  const { stderr } = await call("configure-skill", ["--input", "in.json", "--keep-cz-agent-token"], { home });
  expect(stderr).toContain('"requestTimeoutSecond": did you mean "requestTimeoutSeconds"');
  expect(entry(home).env).toEqual({
    CZ_AGENT_WS_URL: `wss://studio.test/ai?x-clickzetta-token=${TOKEN}&env=prod`,
    CZ_AGENT_TOKEN: TOKEN,
    CZ_INSTANCE_ID: "inner",
    CZ_INSTANCE_NAME: "demo",
    CZ_PROJECT_ID: "10",
    CZ_WORKSPACE: "main",
    CZ_WORKSPACE_ID: "1234567890123456789",
    CZ_ALWAYS_ALLOW_TOOLS: "a,b",
    CZ_EMIT_ASSISTANT_DELTAS: "false",
  });
  expect(statSync(join(home, CONFIG)).mode & 0o777).toBe(0o600);
});

describe("apply leaves every other byte", () => {
  const other = "\r\n      other: { env: { KEY: '${VAR}', n: 0x10 } }, /* 别动 😀 */\r\n    }\r\n  },\r\n}\r\n// end";
  const head = "\uFEFF// 我的配置 😀 {\r\n{\r\n  skills: {\r\n    entries: {";

  test("when our entry is there", async () => {
    const before = `${head} 'studio-agent': { enabled: true, env: `;
    const after = ` },${other}`;
    const home = scratch({ [CONFIG]: `${before}{ CZ_OLD: "\${KEPT}", CZ_AGENT_TOKEN: "stale-token" }${after}` });
    const original = read(home);
    await configure("apply", SIX, [], { home });
    expect([read(home).startsWith(before), read(home).endsWith(after)]).toEqual([true, true]);
    expect(entry(home).env).toMatchObject({ CZ_OLD: "${KEPT}", CZ_PROJECT_ID: "10" });
    expect(entry(home).env.CZ_AGENT_TOKEN).toBeUndefined();
    expect(read(home, `${CONFIG}.studio-agent.bak`)).toBe(original);
    await configure("apply", SIX, ["--replace"], { home });
    expect(entry(home).env.CZ_OLD).toBeUndefined();
  });

  test.each([
    [head, other],
    ["/* { */ {", " gateway: { port: 1 } // last\n}"],
    ['{"skills":{', "}}"],
  ])("when it is not: %j", async (before, after) => {
    const home = scratch({ [CONFIG]: before + after });
    expect((await configure("apply", SIX, [], { home })).code).toBe(0);
    expect([read(home).startsWith(before), read(home).endsWith(after), entry(home).env.CZ_WORKSPACE]).toEqual([
      true,
      true,
      "main",
    ]);
  });

  test("when it is in an included file", async () => {
    const root = '{ skills: { $include: "./skills.json5" } }';
    const home = scratch({ [CONFIG]: root, ".openclaw/skills.json5": '{ entries: { "studio-agent": { env: {} } } }' });
    expect((await configure("apply", SIX, [], { home })).stderr).toContain("skills.json5");
    expect([
      read(home),
      JSON5.parse(read(home, ".openclaw/skills.json5")).entries["studio-agent"].env.CZ_WORKSPACE,
    ]).toEqual([root, "main"]);
  });
});

test.each([
  ["a dry run", "{}", ["--dry-run"], {}, 0],
  ["read-only mode", "{}", [], { OPENCLAW_CONFIG_READONLY: "1" }, 1],
  ["a broken config", "{ oops", [], {}, 1],
])("%s writes nothing", async (_, text, args, env, exit) => {
  const home = scratch({ [CONFIG]: text });
  expect([(await configure("apply", SIX, args, { home, env })).code, read(home)]).toEqual([exit, text]);
});

test.each([
  [{}, { ".clawdbot/clawdbot.json": "{}" }, ".clawdbot/clawdbot.json"],
  [{ OPENCLAW_STATE_DIR: "~/state" }, { "state/clawdbot.json": "{}" }, "state/clawdbot.json"],
  [{ OPENCLAW_STATE_DIR: "state", OPENCLAW_CONFIG_PATH: "named.json" }, {}, "named.json"],
  [{ OPENCLAW_HOME: "~/h" }, {}, "h/.openclaw/openclaw.json"],
])("with %j the config is found as OpenClaw finds it", async (env, files, expected) => {
  const home = scratch(files);
  await configure("apply", SIX, [], { home, env });
  expect(entry(home, expected).env.CZ_WORKSPACE).toBe("main");
});

test.each([
  [{}, 0, "Restarted", true],
  [{}, 3, "warning", true],
  [{ OPENCLAW_SHELL: "exec" }, 0, "warning", false],
])("a restart with %j that exits %i", async (env, exit, words, isCalled) => {
  const home = scratch({ "bin/openclaw": `#!/bin/sh\necho "$@" > called\nexit ${exit}` });
  chmodSync(join(home, "bin/openclaw"), 0o755);
  const { code, stderr } = await configure("apply", SIX, ["--restart"], {
    home,
    env: { ...env, PATH: join(home, "bin") },
  });
  expect([code, stderr.includes(words), existsSync(join(home, "called"))]).toEqual([0, true, isCalled]);
});

test("a pasted JDBC URL replaces a token account, and its password is not printed", async () => {
  const home = scratch();
  const url = "jdbc:clickzetta://demo.studio.test/main?username=me&password=p+w%40rd#1";
  await configure("apply", SIX, [], { home });
  const { stdout, stderr } = await call("configure-skill", ["apply", "--input", "-"], { home, stdin: `${url}\n` });
  expect(entry(home).env).toMatchObject({ CZ_STUDIO_JDBC_URL: url });
  expect(entry(home).env.CZ_AGENT_WS_URL).toBeUndefined();
  expect(stdout + stderr).not.toContain("p+w");
});

test("a new token beats the entry's old apiKey, and the old host's ids go", async () => {
  const env = "{ CZ_AGENT_WS_URL: 'wss://old.test/ai', CZ_USER_ID: '1' }";
  const home = scratch({
    [CONFIG]: `{ a: '\\x41', skills: { entries: { 'studio-agent': { apiKey: 'old', env: ${env} } } } }`,
  });
  await configure("apply", SIX, [], { home });
  expect([entry(home).env.CZ_AGENT_TOKEN, entry(home).env.CZ_USER_ID]).toEqual([TOKEN, undefined]);
});

test.each([
  [[JSON.stringify(SIX)], TOKEN],
  [[`--token=${TOKEN}`], TOKEN],
  [["validate", "--json", JSON.stringify({ ...SIX, proxyUrl: "http://me:Pr0xy-secret@proxy.test" })], "Pr0xy-secret"],
])("a secret in the arguments is not printed (%#)", async (args, secret) => {
  const { stdout, stderr } = await call("configure-skill", args);
  expect(stdout + stderr).not.toContain(secret);
});

const JDBC = "jdbc:clickzetta://demo.studio.test/main?username=me&password=new-secret";
const saved = (value) => JSON.stringify({ skills: { entries: { "studio-agent": value } } }, null, 2);

test.each([
  [["--input", JSON.stringify({ token: "opaque-secret" })], "--json"],
  [["--input", JDBC], "--json"],
  [["--input", TOKEN], "--json"],
  [["--input-env", TOKEN], "without $"],
  [["--input-env", "opaque-secret"], "without $"],
  [["--json", JSON.stringify(SIX), "--config", JDBC], "--config takes"],
])("a secret under the wrong flag draws the right one, and is not printed (%#)", async (args, advice) => {
  const { code, stderr } = await call("configure-skill", ["apply", ...args]);
  expect([code, stderr]).toEqual([1, expect.stringContaining(advice)]);
  expect(stderr).not.toMatch(/opaque|new-secret|eyJ/);
});

describe("the approval mode", () => {
  const modeIn = (home) => entry(home).env.CZ_INTERRUPT_DECISION_MODE;

  test("survives --replace, unless the input sets it", async () => {
    const home = scratch();
    expect((await configure("apply", SIX, [], { home })).stderr).toContain("approval mode: auto_approve");
    expect(modeIn(home)).toBeUndefined();
    await configure("apply", SIX, ["--mode", "guarded"], { home });
    await configure("apply", { jdbcUrl: JDBC }, ["--replace"], { home });
    expect(entry(home).env).toEqual({ CZ_STUDIO_JDBC_URL: JDBC, CZ_INTERRUPT_DECISION_MODE: "guarded" });
    await configure("apply", { ...SIX, interruptDecisionMode: "ask" }, ["--replace"], { home });
    expect(modeIn(home)).toBe("ask");
  });

  test("can be set alone, beside a JDBC URL in the key field", async () => {
    const home = scratch({ [CONFIG]: saved({ apiKey: JDBC }) });
    expect((await call("configure-skill", ["apply", "--mode", "gaurded"], { home })).code).toBe(1);
    await call("configure-skill", ["apply", "--mode", "guarded"], { home });
    expect(entry(home)).toEqual({ apiKey: JDBC, env: { CZ_INTERRUPT_DECISION_MODE: "guarded" } });
  });

  test("comes along from the published skill's file", async () => {
    const old = saved({ env: { CZ_INTERRUPT_DECISION_MODE: "auto_reject" } });
    const home = scratch({ [CONFIG]: "{}", ".openclaw/clawdbot.json": old });
    await configure("apply", SIX, [], { home });
    expect(modeIn(home)).toBe("auto_reject");
  });
});

test("a setting that names no account is saved beside the account, which it needs", async () => {
  const home = scratch();
  const apply = async (input, ...args) => (await configure("apply", input, args, { home })).code;
  const slow = { requestTimeoutSeconds: 300 };
  expect(await apply(slow)).toBe(1);
  await apply({ ...SIX, interruptDecisionMode: "ask" });
  const { env } = entry(home);
  const refused = [await apply(slow, "--replace"), await apply({ workspace: "other" }), await apply({ token: TOKEN })];
  expect([refused, await apply(slow)]).toEqual([[1, 1, 1], 0]);
  expect(entry(home).env).toEqual({ ...env, CZ_REQUEST_TIMEOUT_SECONDS: "300" });
});

test("a merge for another Studio keeps only what holds for any", async () => {
  const home = scratch();
  await configure("apply", { ...SIX, alwaysAllowTools: "drop", schema: "ods", requestTimeoutSeconds: 5 }, [], { home });
  await configure("apply", { jdbcUrl: JDBC.replace("demo.", "dev.") }, [], { home });
  expect(Object.keys(entry(home).env)).toEqual(["CZ_REQUEST_TIMEOUT_SECONDS", "CZ_STUDIO_JDBC_URL"]);
});

test.each([(apiKey) => ({ apiKey }), (apiKey) => ({ apiKey, enabled: true }), (apiKey) => ({ env: {}, apiKey })])(
  "an old JDBC URL in the key field goes, since it would beat the new one (%#)",
  async (make) => {
    const home = scratch({ [CONFIG]: saved(make(JDBC.replace("new-", "old-"))) });
    const { stderr } = await configure("apply", { jdbcUrl: JDBC }, [], { home });
    expect(stderr).toContain("removed: apiKey");
    expect(JSON.parse(read(home))).toEqual(
      JSON.parse(saved({ ...make(undefined), env: { CZ_STUDIO_JDBC_URL: JDBC } })),
    );
  },
);

test("--help lists the commands", async () => {
  expect((await call("configure-skill", ["--help"])).stdout).toMatch(/^ {2}apply .*^ {2}validate .*^ {2}template /ms);
});

test("with no input on a terminal it asks, and does not show the credentials", async () => {
  const home = scratch();
  const terminal = onTerminal("configure-skill", [], { home });
  await terminal.shows("will not be shown");
  terminal.type(`${JDBC}\r`);
  await terminal.shows("[Y/n]");
  terminal.type("\r");
  expect(await terminal.exit).toBe(0);
  expect(entry(home).env).toEqual({ CZ_STUDIO_JDBC_URL: JDBC, CZ_INTERRUPT_DECISION_MODE: "guarded" });
  expect(terminal.screen).not.toContain("new-secret");
});
