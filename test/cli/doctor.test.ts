import { expect, test } from "vitest";
import { call } from "../helpers/in-process.ts";
import { scriptedStudio } from "../helpers/scripted-studio.ts";

test("doctor names each source, and how to fix the first problem", async () => {
  const studio = await scriptedStudio();
  const { result, code, stdout } = await call("cz-studio", ["doctor"], { env: studio.env });
  expect(result.steps.map(({ name, status }) => `${name} ${status}`)).toEqual([
    "settings ok",
    "token ok",
    "connection ok",
    "conversation ok",
    "rest failed",
  ]);
  expect(result.approval_mode).toMatchObject({ mode: "auto_approve", source: "default" });
  expect(result.settings).toContainEqual({ name: "CZ_AGENT_TOKEN", value: "***", source: "environment" });
  expect([code, result.error.hint.includes("REST"), stdout.includes(studio.env.CZ_AGENT_TOKEN)]).toEqual([
    1,
    true,
    false,
  ]);
  expect((await call("cz-studio", ["doctor"])).result).toMatchObject({
    setup: { required: true },
    steps: [{ status: "failed" }, {}, {}, {}, { status: "skipped" }],
  });
});

test("a token inside the address is masked, with no warning about it", async () => {
  const { CZ_AGENT_TOKEN: token, ...env } = (await scriptedStudio()).env;
  const address = `${env.CZ_AGENT_WS_URL}?x-clickzetta-token=`;
  const { result } = await call("cz-studio", ["doctor"], { env: { ...env, CZ_AGENT_WS_URL: address + token } });
  expect(result.settings).toContainEqual({ name: "CZ_AGENT_WS_URL", value: `${address}***`, source: "environment" });
  expect(result.warnings).toEqual([]);
});

test.each([
  (token) => token.slice(0, 40),
  (token) => `Bearer ${token}`,
  (token) => `"${token}"`,
  (token) => token.replace(/\..../, "."),
  () => "opaque",
])("doctor says that a mangled token is not valid (%#)", async (mangle) => {
  const studio = await scriptedStudio();
  const env = { ...studio.env, CZ_AGENT_TOKEN: mangle(studio.env.CZ_AGENT_TOKEN) };
  const { result } = await call("cz-studio", ["doctor"], { env });
  expect([result.error.message, studio.urls]).toEqual([expect.stringMatching(/^The token is not valid/), []]);
});

test("--task prints the replies that describe a task", async () => {
  const routes = {
    "/ide-admin/v1/ai/mcp/listFiles": () => ({
      code: 0,
      data: { list: [{ id: 5, dataFileName: "mine" }], totalPages: 1 },
    }),
    "/ide-admin/v1/dataFile/getDetail": () => ({ code: 0, data: { id: 5, fileType: 21 } }),
  };
  const { env } = await scriptedStudio({ routes });
  const { result } = await call("cz-studio", ["doctor", "--task", "mine"], { env });
  expect(result).toMatchObject({ ok: true, task_id: "5", replies: { "dataFile/getDetail": { fileType: 21 } } });
  expect(Object.keys(result.replies)).toHaveLength(3);
});
