import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { createServer } from "node:https";
import { connect } from "node:net";
import { join } from "node:path";
import { expect, test } from "vitest";
import { targetOf } from "../../src/settings/account/access.ts";
import { loadSettings } from "../../src/settings/settings.ts";
import { signIn } from "../../src/studio/sign-in.ts";
import { digest } from "../../src/support/disk/files.ts";
import { scratch } from "../helpers/commands.ts";
import { call } from "../helpers/in-process.ts";
import { connectProxy, rawServer } from "../helpers/raw-server.ts";
import { jwt, scriptedStudio } from "../helpers/scripted-studio.ts";

const PASSWORD = "p+w@rd#1";
const LOGIN = "/clickzetta-portal/user/loginSingle";

async function studioWithLogin({ routes, ...options } = {}) {
  const state = { logins: 0, accepts: () => true };
  const studio = await scriptedStudio({
    ...options,
    socketOptions: { verifyClient: ({ req }) => state.accepts(req.url, req.headers) },
    routes: {
      [LOGIN]: ({ password, accessToken }) =>
        password === PASSWORD || accessToken === "a-personal-token"
          ? { code: "200", data: { token: jwt({ n: ++state.logins }), instanceId: 9, expireTime: 3_600_000 } }
          : { code: 7, msg: `wrong password ${password}` },
      "/clickzetta-portal/user/getCurrentUser": () =>
        '{"code":0,"data":{"id":1234567890123456789,"accountId":8,"name":"me"}}',
      "/ide-authority/v1/workspace/listUserWorkspaces": () =>
        '{"code":0,"data":[{"projectId":1,"projectName":"ads_test","workspaceId":1111111111111111111},{"projectId":2,"showName":"数仓","workspaceId":1111111111111111112}]}',
      ...routes,
    },
  });
  const jdbc = (workspace = "ads_test", host = `127.0.0.1:${studio.port}`) =>
    `jdbc:clickzetta://demo.${host}/${workspace}?username=me&password=p+w%40rd#1&use_http=true`;
  return { studio, state, jdbc };
}

const ask = async (options, args = []) => (await call("cz-agent-oneshot", ["--input", "hi", ...args], options)).result;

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
  expect((await call("cz-studio", ["workspace", "list"], wrong)).result.workspaces).toHaveLength(2);

  const options = { home: scratch(), env: { CZ_STUDIO_JDBC_URL: jdbc() } };
  const workspace = async (...args) => (await call("cz-studio", ["workspace", ...args], options)).result;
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
    [
      "req",
      "-x509",
      "-newkey",
      "ec",
      "-pkeyopt",
      "ec_paramgen_curve:P-256",
      "-nodes",
      "-keyout",
      "key.pem",
      "-out",
      "ca.pem",
      ...subject,
    ],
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

  const socks = await socksProxy(studio.port);
  const viaSocks = { ...env, CZ_PROXY_URL: undefined, https_proxy: socks.url, CZ_CA_FILE: join(home, "ca.pem") };
  expect((await call("cz-studio", ["doctor"], { env: viaSocks })).result.ok).toBe(true);
  // The login, the socket and the list of workspaces.
  expect([socks.hosts.length >= 3, [...new Set(socks.hosts)]]).toEqual([true, ["localhost"]]);
});

/** A SOCKS5 proxy that tunnels every named host to one loopback port. */
async function socksProxy(port) {
  const hosts = [];
  const own = await rawServer((socket) =>
    socket.once("data", () => {
      socket.write(Buffer.from([5, 0]));
      socket.once("data", (request) => {
        hosts.push(request.subarray(5, -2).toString());
        const onward = connect(port, "127.0.0.1", () => socket.write(Buffer.from([5, 0, 0, 1, 0, 0, 0, 0, 0, 0])));
        socket.pipe(onward.on("error", () => {})).pipe(socket);
      });
    }),
  );
  return { hosts, url: `socks5://127.0.0.1:${own}` };
}

test("a gateway that wants a User-Agent gets one, on the socket and on REST", async () => {
  const { studio, state, jdbc } = await studioWithLogin();
  state.accepts = (_, headers) => Boolean(headers["user-agent"]);
  expect((await ask({ env: { CZ_STUDIO_JDBC_URL: jdbc() } })).ok).toBe(true);
  expect(new Set(studio.calls.map(({ headers }) => headers["user-agent"]))).toEqual(new Set(["studio-agent"]));
});

test("a token that has expired only by a clock 8 h fast is tried, and Studio has the last word", async () => {
  const { studio, state } = await studioWithLogin();
  const exp = Math.floor(Date.now() / 1000) - 7 * 3600;
  const env = { ...studio.env, CZ_AGENT_TOKEN: jwt({ userId: 7, accountId: 8, exp }) };
  expect((await ask({ env })).ok).toBe(true);
  state.accepts = () => false;
  expect(await ask({ env })).toMatchObject({ error: { reason: "TOKEN_EXPIRED" }, delivery: "not_sent" });
});

const SALES = {
  "/clickzetta-portal/service/serviceInstanceList": () => ({
    code: 0,
    data: [
      { id: 902, name: "demo", serviceId: 2 },
      { id: 903, name: "other", serviceId: 1 },
      { id: 901, name: "demo", serviceId: 1 },
    ],
  }),
  "/ide-authority/v1/workspace/listUserWorkspaces": () => ({
    code: 0,
    data: [{ projectId: 1, projectName: "sales", showName: "销售", workspaceId: 5 }],
  }),
};

test("the listed instance id beats the login's, and a configured one beats both", async () => {
  const { studio, jdbc } = await studioWithLogin({ routes: SALES });
  for (const more of [{}, { CZ_STUDIO_INSTANCE_ID: "77" }, { CZ_INSTANCE_ID: "78" }])
    await ask({ env: { CZ_STUDIO_JDBC_URL: jdbc("sales"), ...more } });
  expect(studio.sent("user_input").map(({ identity }) => identity.instance_id)).toEqual(["901", "77", "78"]);
});

test("SQL knows a workspace by its name and not its label, and stored records are still found", async () => {
  const { studio, jdbc } = await studioWithLogin({ routes: SALES });
  const HOME = scratch();
  const settings = await loadSettings({ env: { HOME, CZ_STUDIO_JDBC_URL: jdbc("销售") }, flags: {} });
  const { access } = await signIn({
    settings,
    stateDir: HOME,
    openClawDir: HOME,
    signal: new AbortController().signal,
  });
  expect([access.identity.workspace, targetOf(access)]).toEqual(["sales", digest(access.apiBase, "9", "销售")]);

  await call("cz-studio", ["pipe", "status", "orders", "--via", "sql"], {
    env: { ...studio.env, CZ_WORKSPACE: "销售" },
  });
  expect(studio.calls.find(({ path }) => path === "/lh/submitJob").body.jobDesc.jobId.workspace).toBe("sales");
});

test("a profile's cookie needs no login, and its headers go to the socket and to REST", async () => {
  const { studio, state } = await studioWithLogin();
  const token = jwt({ userId: 7, instanceId: 9 });
  state.accepts = (url, headers) => url.includes(token) && headers["x-team"] === "etl";
  const profile = `[profiles.work]\nservice = "127.0.0.1:${studio.port}"\nprotocol = "http"\ninstance = "demo"
    "header.X-Team" = "etl"\nheader.Cookie = "a=b; X-ClickZetta-Token=${token}"`;
  const result = await ask({ home: scratch({ ".clickzetta/profiles.toml": profile }), env: { CZ_PROFILE: "work" } });
  expect([result.ok, state.logins]).toEqual([true, 0]);
  expect(studio.calls[0].headers).toMatchObject({ "x-team": "etl", "x-clickzetta-token": token });
});
