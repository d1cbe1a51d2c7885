import { cpSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT, run, SKILL, scratch, start, until } from "../helpers/commands.ts";

test("the skill's folder works alone, by a symlink, on a path with spaces and Chinese, against a served sandbox", async () => {
  const home = scratch();
  const copy = join(home, "我的 技能");
  cpSync(SKILL, copy, { recursive: true });
  symlinkSync(join(copy, "scripts/cz-agent-oneshot.mjs"), join(home, "link"));
  const script = join(home, "link");

  const { setup } = (await run(script, ["--input", "x"])).result;
  expect(setup.commands[0]).toBe(`cp '${copy}/studio-agent.config.example.json' studio-agent.config.json`);
  expect(setup.commands[2]).toContain(`node '${copy}/scripts/configure-skill.mjs' apply`);
  expect((await run(script, ["--sandbox", "--input", "select 1"])).result.error.message).toContain("npm install");

  const sandbox = start("cz-studio", ["sandbox"]);
  await until(() => expect(sandbox.lines()).toHaveLength(1));
  const { result } = await run(script, ["--input", "select 40 + 2"], { env: sandbox.lines()[0].env });
  expect(result).toMatchObject({ ok: true, sandbox: true, content: expect.stringContaining("42") });
});

test("without a working DuckDB, a task's run names the cause and the cure", async () => {
  const copy = scratch();
  cpSync(SKILL, copy, { recursive: true });
  const causeOfRun = async () => {
    const args = ["loop", "run", join(copy, "examples/for-each.yaml"), "--sandbox"];
    return (await run(join(copy, "scripts/cz-studio.mjs"), args)).result.error.message;
  };
  expect(await causeOfRun()).toContain("needs DuckDB. In the skill's folder, run: npm install");
  cpSync(scratch({ "index.js": 'require("its-bindings")' }), join(copy, "node_modules/@duckdb/node-api"), {
    recursive: true,
  });
  expect(await causeOfRun()).toMatch(/does not load: .*its-bindings.*delete node_modules/);
});

test.each([
  [{ VERSION: "9.1.0" }, ""],
  [{ VERSION: "9.0.0" }, expect.stringContaining("run build")],
  [{}, expect.stringContaining("run build")],
])("a checkout runs its build, and warns if that is another release's: %o", async (stamp, stderr) => {
  const home = scratch({ "package.json": '{"version":"9.1.0"}' });
  const build = scratch({ ...stamp, "cz-studio.mjs": 'console.log("ran")' });
  cpSync(build, join(home, "skills/studio-agent/scripts"), { recursive: true });
  cpSync(join(ROOT, "scripts"), join(home, "scripts"), { recursive: true });
  expect(await run(join(home, "scripts/cz-studio.mjs")).then((ran) => [ran.stdout, ran.stderr])).toEqual([
    "ran\n",
    stderr,
  ]);
});

test("a checkout with no build says how to build", async () => {
  const home = scratch();
  cpSync(join(ROOT, "scripts"), join(home, "scripts"), { recursive: true });
  const { result, code } = await run(join(home, "scripts/cz-agent-oneshot.mjs"), ["--input", "x"]);
  expect([code, result.error.reason, result.setup.commands]).toEqual([
    1,
    "NOT_CONFIGURED",
    [`npm --prefix '${home}' run build`],
  ]);
});
