import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { toResult } from "../../src/cli/results/result.ts";
import { badInput } from "../../src/support/failure.ts";
import { hintAfter } from "../../src/support/hint.ts";
import { ROOT, scratch } from "../helpers/commands.ts";
import { call } from "../helpers/in-process.ts";
import { loopYaml, step } from "../helpers/loops.ts";
import { openSandbox } from "../helpers/sandbox.ts";

test("a suggested command is quoted for a shell, and says which Studio", () => {
  const log = { studioFlags: ["--workspace", "数仓 2"], approvals: [], warnings: [] };
  const hint = { text: "Run:", command: ["loop", "run", "it's.yaml"] };
  const command = "cz-studio loop run 'it'\\''s.yaml' --workspace '数仓 2'";
  expect(toResult({ failure: badInput("No", hint), fields: { warnings: [hint] } }, log)).toMatchObject({
    error: { hint: `Run: ${command}`, command },
    warnings: [`Run: ${command}`],
  });
});

test("a hint that follows another keeps both commands, and error.command is the last", () => {
  const log = { studioFlags: ["--sandbox"], approvals: [], warnings: [] };
  const before = hintAfter("It was refused.", { text: "Run:", command: ["doctor"] });
  const failure = badInput("No", { before, text: "Then run:", command: ["loop", "list"] });
  expect(toResult({ failure, fields: {} }, log).error).toMatchObject({
    hint: "It was refused. Run: cz-studio doctor --sandbox\nThen run: cz-studio loop list --sandbox",
    command: "cz-studio loop list --sandbox",
  });
});

test("a failed run's command repairs it in the same workspace", async () => {
  const home = scratch({ "l.yaml": loopYaml({ mode: "driven", items: "a", body: [step("sql", "delete from t")] }) });
  const studio = await openSandbox(home);
  const args = ["loop", "run", "l.yaml", "--workspace", "sandbox"];
  const { result } = await call("cz-studio", args, { home, env: studio.variables });
  expect(result.error.command).toBe(`cz-studio loop run demo ${result.run_id} --failed --workspace sandbox`);
});

test("no message has a command in its text, where it would lack the flags that say which Studio", () => {
  const sources = readdirSync(join(ROOT, "src"), { recursive: true }).filter((path) => path.endsWith(".ts"));
  const found = sources.flatMap(
    (path) =>
      readFileSync(join(ROOT, "src", path), "utf8")
        .replace(/\bexample\(\s*(?:(?:"(?:\\.|[^"\\])*"|'[^']*'|`[^`]*`),?\s*)+\)|^\s*(?:\/\/|\/?\*).*/gm, "")
        .match(/.*(?<!stopped by )cz-studio (?:(?:loop|pipe|workspace|sandbox) [a-z]|doctor).*/g) ?? [],
  );
  expect(found).toEqual([]);
});
