import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { scratch } from "../helpers/commands.ts";
import { call } from "../helpers/in-process.ts";
import { scriptedStudio } from "../helpers/scripted-studio.ts";

const HOUR = 3_600_000;
const FILE = ".clickzetta/profiles.toml";

/** A Studio that takes only `state.token`, and a home folder whose profile `work` signs in with OAuth. */
async function oauthStudio() {
  const state = { token: "first-access-token", onCall: () => {} };
  const guarded = (data) => (_, request) => {
    state.onCall(request.url);
    return request.headers["x-clickzetta-token"] === state.token ? { code: 0, data } : { code: 401 };
  };
  const workspaces = ["dev", "prod"].map((projectName, at) => ({
    projectName,
    projectId: at + 1,
    workspaceId: at + 5,
  }));
  const studio = await scriptedStudio({
    routes: {
      "/clickzetta-portal/user/getCurrentUser": guarded({ id: 7, accountId: 8, instanceId: 9 }),
      "/ide-authority/v1/workspace/listUserWorkspaces": guarded(workspaces),
      "/ide-admin/v1/ai/mcp/listFiles": guarded([]),
    },
  });
  const home = scratch({ [FILE]: "" });
  const save = (token, { ageMs = 0, isNested = false, userId = 7 } = {}) => {
    const lines = [
      `[profiles.work]\nservice = "127.0.0.1:${studio.port}"\nprotocol = "http"\ninstance = "demo"`,
      isNested ? "[profiles.work.oauth.demo]" : 'oauth = "acme"\n[oauth.acme]',
      `access_token = "${token}"\nrefresh_token = "the-refresh-token"\nuser_id = ${userId}\ninstance_id = 9`,
      `expire_time_ms = ${HOUR}\nobtained_at = ${Date.now() - ageMs}`,
    ];
    writeFileSync(join(home, FILE), lines.join("\r\n"));
  };
  const cz = async (...args) => (await call("cz-studio", args, { home, env: { CZ_PROFILE: "work" } })).result;
  return { studio, state, home, save, cz };
}

test.each([false, true])("an OAuth profile works while its token lasts (old layout: %s)", async (isNested) => {
  const { studio, state, home, save, cz } = await oauthStudio();
  save(state.token, { isNested });
  const before = readFileSync(join(home, FILE), "utf8");
  const result = await cz("doctor");
  expect([result.ok, studio.frames[0].identity.token]).toEqual([true, state.token]);
  expect(result.steps[1].detail).toMatch(/OAuth token.*; expires 2/);
  expect(JSON.stringify(result)).not.toContain(state.token);
  expect(JSON.stringify(studio.calls)).not.toMatch(/refresh|oauth2|loginSingle/);
  expect(readFileSync(join(home, FILE), "utf8")).toBe(before);
});

test.each([
  [0, "AUTH_FAILED"],
  [2 * HOUR, "TOKEN_EXPIRED"],
  [48 * HOUR, "TOKEN_EXPIRED"],
])("a refused token that is %i ms old says how to renew it", async (ageMs, reason) => {
  const { save, cz } = await oauthStudio();
  save("an-older-access-token", { ageMs });
  const { error } = await cz("workspace", "list");
  expect(error).toMatchObject({ reason, hint: expect.stringContaining("cz-cli auth login acme") });
});

test("the chosen workspace outlasts the token", async () => {
  const { state, save, cz } = await oauthStudio();
  save(state.token);
  await cz("workspace", "use", "prod");
  state.token = "second-access-token";
  save(state.token);
  expect((await cz("workspace", "current")).workspace.name).toBe("prod");
});

test.each([
  [7, "BAD_INPUT"],
  [99, "AUTH_FAILED"],
])("a token that cz-cli renews during a command is used, if it is for the same user (%i)", async (userId, reason) => {
  const { state, save, cz } = await oauthStudio();
  save(state.token);
  state.onCall = (url) => {
    if (!url.endsWith("listFiles")) return;
    state.token = "second-access-token";
    save(state.token, { userId });
  };
  expect((await cz("doctor", "--task", "missing")).error.reason).toBe(reason);
});
