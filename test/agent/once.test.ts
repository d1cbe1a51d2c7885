import { readdirSync, readFileSync, statSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { run, scratch, start, until } from "../helpers/commands.ts";
import { call } from "../helpers/in-process.ts";
import { scriptedStudio, TOKEN } from "../helpers/scripted-studio.ts";

const args = (input = "load it", key = "k") => ["--input", input, "--once", key];

test("of concurrent calls one sends, and all get its result; the key fits no other input", async () => {
  const studio = await scriptedStudio({ onInput: ({ answer }) => setTimeout(answer, 200, "loaded") });
  const options = { home: scratch(), env: studio.env };
  const results = (await Promise.all(Array.from({ length: 3 }, () => run("cz-agent-oneshot", args(), options)))).map(
    ({ result }) => result,
  );
  expect(new Set(results.map(({ request_id, content }) => request_id + content)).size).toBe(1);
  expect(results.filter(({ replayed }) => replayed)).toHaveLength(2);
  expect((await call("cz-agent-oneshot", args("other"), options)).result.error.reason).toBe("ONCE_KEY_REUSED");
  const elsewhere = { ...options, env: { ...studio.env, CZ_WORKSPACE: "prod" } };
  expect((await call("cz-agent-oneshot", args(), elsewhere)).result.error.reason).toBe("ONCE_KEY_REUSED");
  expect(studio.sent("user_input")).toHaveLength(1);
});

test.each([
  ["after", { onInput() {} }, "user_input", { ok: false, delivery: "sent", error: { reason: "OUTCOME_UNKNOWN" } }, 0],
  ["before", { onCreate() {} }, "create_conversation", { ok: true }, 1],
])("kill -9 %s sending", async (_, script, lastFrame, expected, sends) => {
  const [stuck, healthy, home] = [await scriptedStudio(script), await scriptedStudio(), scratch()];
  const first = start("cz-agent-oneshot", args(), { home, env: stuck.env });
  await until(() => expect(stuck.sent(lastFrame)).toHaveLength(1));
  const second = run("cz-agent-oneshot", args(), { home, env: healthy.env });
  first.child.kill("SIGKILL");
  expect((await second).result).toMatchObject(expected);
  expect(healthy.sent("user_input")).toHaveLength(sends);
});

test("a failure that sent nothing frees the key; records are private, and old ones go", async () => {
  const [refusing, studio, home] = [
    await scriptedStudio({ onCreate: ({ send }) => send("error") }),
    await scriptedStudio(),
    scratch(),
  ];
  expect((await call("cz-agent-oneshot", args(), { home, env: refusing.env })).result.delivery).toBe("not_sent");
  expect((await call("cz-agent-oneshot", args(), { home, env: studio.env })).result.ok).toBe(true);
  const folder = join(home, ".openclaw/studio-agent/once");
  const [record] = readdirSync(folder);
  expect(statSync(join(folder, record)).mode & 0o777).toBe(0o600);
  utimesSync(join(folder, record), 0, 0);
  await call("cz-agent-oneshot", args("x", "new"), { home, env: studio.env });
  expect(readdirSync(folder)).toEqual([expect.not.stringContaining(record)]);
});

test("a token in the answer reaches neither the record, nor the saved answer, nor a replay", async () => {
  const studio = await scriptedStudio({ onInput: ({ answer }) => answer(`${TOKEN} `.repeat(1000)) });
  const options = { home: scratch(), env: studio.env };
  const first = await call("cz-agent-oneshot", [...args(), "--max-chars", "2000"], options);
  const replay = await call("cz-agent-oneshot", args(), options);
  const folder = join(options.home, ".openclaw/studio-agent/once");
  const stored = [first.result.content_file, ...readdirSync(folder).map((name) => join(folder, name))];
  for (const text of [first.stdout, replay.stdout, ...stored.map((path) => readFileSync(path, "utf8"))]) {
    expect(text).toContain("*** ***");
    expect(text).not.toContain(TOKEN.slice(-16));
  }
});

test("after CONNECTION_LOST a retry with the returned conversation is still sent, and nothing suggests a new key", async () => {
  const studio = await scriptedStudio({ onInput: ({ socket }) => socket.terminate() });
  const options = { home: scratch(), env: { ...studio.env, CZ_RECONNECT_MAX_ATTEMPTS: "0" } };
  const { result } = await call("cz-agent-oneshot", args(), options);
  expect(result).toMatchObject({ error: { reason: "CONNECTION_LOST" }, delivery: "sent" });
  const retry = (input) =>
    call("cz-agent-oneshot", [...args(input), "--conversation-id", result.conversation_id], options);
  expect((await retry()).result).toEqual({ ...result, replayed: true });
  const reworded = await retry("please load it");
  expect(reworded.result).toMatchObject({ error: { reason: "ONCE_KEY_REUSED" }, delivery: "sent" });
  expect([/new key/.test(reworded.stdout), studio.sent("user_input").length]).toEqual([false, 1]);
});
