import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { createServer } from "node:https";
import { join } from "node:path";
import { expect, test } from "vitest";
import { run, scratch } from "../helpers/commands.ts";
import { connectProxy } from "../helpers/raw-server.ts";
import { jwt, scriptedStudio } from "../helpers/scripted-studio.ts";

const PASSWORD = "p+w@rd#1";
const LOGIN = "/clickzetta-portal/user/loginSingle";

async function studioWithLogin(options = {}) {
  const state = { logins: 0, accepts: () => true };
  const studio = await scriptedStudio({
    ...options,
    socketOptions: { verifyClient: ({ req }) => state.accepts(req.url) },
    routes: {
      [LOGIN]: ({ password, accessToken }) =>
        password === PASSWORD || accessToken === "a-personal-token"
          ? { code: "200", data: { token: jwt({ n: ++state.logins }), instanceId: 9, expireTime: 3_600_000 } }
          : { code: 7, msg: `wrong password ${password}` },
      "/clickzetta-portal/user/getCurrentUser": () =>
        '{"code":0,"data":{"id":1234567890123456789,"accountId":8,"name":"me"}}',
      "/ide-authority/v1/workspace/listUserWorkspaces": () =>
        '{"code":0,"data":[{"projectId":1,"projectName":"ads_test","workspaceId":1111111111111111111},{"projectId":2,"showName":"数仓","workspaceId":1111111111111111112}]}',
    },
  });
  const jdbc = (workspace = "ads_test", host = `127.0.0.1:${studio.port}`) =>
    `jdbc:clickzetta://demo.${host}/${workspace}?username=me&password=p+w%40rd#1&use_http=true`;
  return { studio, state, jdbc };
}

const ask = async (options, args = []) => (await run("cz-agent-oneshot", ["--input", "hi", ...args], options)).result;

test("a JDBC URL in OpenClaw's secret field logs in once, and caches the token without the password", async () => {
  const { studio, state, jdbc } = await studioWithLogin();
  const options = { home: scratch(), env: { CZ_AGENT_TOKEN: jdbc() } };
  expect([(await ask(options)).ok, (await ask(options)).ok, state.logins]).toEqual([true, true, 1]);
  expect(studio.frames.at(-1).identity).toMatchObject({
    user_id: "1234567890123456789",
    tenant_id: "8",
    instance_id: "9",
    instance_name: "demo",
    workspace_id: "1111111111111111111",
    project_id: "1",
  });
  expect(studio.calls.at(-1).text).toContain('"userId":1234567890123456789');
  const folder = join(options.home, ".openclaw/studio-agent/logins");
  const cache = join(folder, readdirSync(folder)[0]);
  expect([statSync(cache).mode & 0o777, readFileSync(cache, "utf8").includes("w@rd")]).toEqual([0o600, false]);

  state.accepts = (url) => url.includes(jwt({ n: 2 }));
  expect([(await ask(options)).ok, state.logins]).toEqual([true, 2]);
  state.accepts = () => false;
  expect([(await ask(options)).error.reason, state.logins]).toEqual(["AUTH_FAILED", 3]);
});

test.each([
  [
    "the published variables",
    (port) => ({
      CZ_STUDIO_DOMAIN: "demo.app.test",
      CZ_STUDIO_API_GATEWAY: `http://127.0.0.1:${port}`,
      CZ_STUDIO_USERNAME: "me",
      CZ_STUDIO_PASSWORD: PASSWORD,
    }),
  ],
  [
    "a personal access token",
    (port) => ({ CZ_SERVICE: `127.0.0.1:${port}`, CZ_INSTANCE: "demo", CZ_PAT: "a-personal-token" }),
  ],
  ["a cz-cli profile", () => ({ CZ_PROFILE: "work" })],
])("%s", async (_, variables) => {
  const { studio } = await studioWithLogin();
  const profiles = `[profiles.work]\r\npat = "a-personal-token"\r\nservice = "127.0.0.1:${studio.port}"\r\nprotocol = "http"\r\ninstance = "demo"\r\n`;
  const result = await ask({
    home: scratch({ ".clickzetta/profiles.toml": `\uFEFF${profiles}` }),
    env: variables(studio.port),
  });
  expect(result).toMatchObject({ ok: true, warnings: [expect.stringContaining("the first of 2")] });
  expect(studio.calls[0].body.instanceName).toBe("demo");
});

test("a wrong password is tried once, and not repeated in the error", async () => {
  const { studio, jdbc } = await studioWithLogin();
  const { error } = await ask({ env: { CZ_STUDIO_JDBC_URL: jdbc().replace("#1", "#2") } });
  expect([error.reason, error.message, studio.calls.length]).toEqual([
    "AUTH_FAILED",
    "Login failed: wrong password ***",
    1,
  ]);
});

test("workspaces match exactly, and can be listed, chosen and reset", async () => {
  const { studio, jdbc } = await studioWithLogin();
  const wrong = { env: { CZ_STUDIO_JDBC_URL: jdbc("ads") } };
  expect((await ask(wrong)).error).toMatchObject({
    reason: "WORKSPACE_NOT_FOUND",
    message: expect.stringContaining("ads_test, 数仓"),
  });
  expect((await run("cz-studio", ["workspace", "list"], wrong)).result.workspaces).toHaveLength(2);

  const options = { home: scratch(), env: { CZ_STUDIO_JDBC_URL: jdbc() } };
  const workspace = async (...args) => (await run("cz-studio", ["workspace", ...args], options)).result;
  await workspace("use", "数仓");
  expect(await workspace("current")).toMatchObject({ workspace: { name: "数仓", project_id: "2" }, source: "saved" });
  await ask(options);
  await ask(options, ["--workspace", "ADS_TEST"]);
  expect(studio.sent("user_input").map(({ identity }) => identity.project_id)).toEqual(["2", "1"]);
  expect((await workspace("reset")).workspace.name).toBe("ads_test");
});

test("a workspace chosen in the published skill still holds", async () => {
  const { studio, jdbc } = await studioWithLogin();
  const key = JSON.stringify({
    v: 1,
    username: "me",
    instanceName: "demo",
    apiGateway: `http://127.0.0.1:${studio.port}`,
  });
  const home = scratch({
    ".openclaw/cache/studio-agent-workspace-selection.json": JSON.stringify({
      [key]: { version: 1, workspace: { projectId: "2" } },
    }),
  });
  await ask({ home, env: { CZ_STUDIO_JDBC_URL: jdbc("") } });
  expect(studio.frames[0].identity.workspace).toBe("数仓");
});

test("a company's proxy and authority serve the socket and REST alike", async () => {
  const home = scratch();
  const subject = ["-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost"];
  execFileSync(
    "openssl",
    ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-keyout", "key.pem", "-out", "ca.pem", ...subject],
    { cwd: home, stdio: "ignore" },
  );
  const server = createServer({ key: readFileSync(join(home, "key.pem")), cert: readFileSync(join(home, "ca.pem")) });
  const { studio, jdbc } = await studioWithLogin({ server });
  const proxy = await connectProxy(studio.port);
  const env = {
    CZ_STUDIO_JDBC_URL: jdbc("ads_test", `localhost:${studio.port}`).replace("&use_http=true", ""),
    CZ_PROXY_URL: proxy.url,
  };

  expect((await ask({ home, env })).error).toMatchObject({
    reason: "TLS_FAILED",
    hint: expect.stringContaining("CZ_CA_FILE"),
  });
  expect((await ask({ home, env: { ...env, CZ_CA_FILE: "ca.pem" } })).ok).toBe(true);
  proxy.targets.length = 0;
  expect((await ask({ home, env: { ...env, CZ_CA_FILE: "ca.pem" } })).ok).toBe(true);
  expect(proxy.targets).toEqual([`localhost:${studio.port}`]);
});

test("doctor names each source, and how to mend the first fault", async () => {
  const studio = await scriptedStudio();
  const { result, code, stdout } = await run("cz-studio", ["doctor"], { env: studio.env });
  expect(result.steps.map(({ name, status }) => `${name} ${status}`)).toEqual([
    "settings ok",
    "token ok",
    "connection ok",
    "conversation ok",
    "rest failed",
  ]);
  expect(result.settings).toContainEqual({ name: "CZ_AGENT_TOKEN", value: "***", source: "environment" });
  expect([code, result.error.hint.includes("REST"), stdout.includes(studio.env.CZ_AGENT_TOKEN)]).toEqual([
    1,
    true,
    false,
  ]);
  expect((await run("cz-studio", ["doctor"])).result).toMatchObject({
    setup: { required: true },
    steps: [{ status: "failed" }, {}, {}, {}, { status: "skipped" }],
  });
});
