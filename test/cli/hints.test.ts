import { expect, test } from "vitest";
import { toResult } from "../../src/cli/results/result.ts";
import { badInput } from "../../src/support/failure.ts";

test("a suggested command is quoted for a shell, and says which Studio", () => {
  const log = { studioFlags: ["--workspace", "数仓 2"], approvals: [], warnings: [] };
  const hint = { text: "Run:", command: ["loop", "run", "it's.yaml"] };
  const command = "cz-studio loop run 'it'\\''s.yaml' --workspace '数仓 2'";
  expect(toResult({ failure: badInput("No", hint), fields: { warnings: [hint] } }, log)).toMatchObject({
    error: { hint: `Run: ${command}`, command },
    warnings: [`Run: ${command}`],
  });
});
