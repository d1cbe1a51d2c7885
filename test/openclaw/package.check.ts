import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT, run, scratch } from "../helpers/commands.ts";
import { execute } from "./host.ts";

async function packed() {
  const folder = scratch();
  await execute("npm", ["pack", "--pack-destination", folder], { cwd: ROOT });
  return join(folder, readdirSync(folder)[0]);
}

test.each([
  ["npm pack", packed],
  ["a git+file URL", () => `git+file://${ROOT}`],
])("installed from %s, it answers a query", async (_, source) => {
  const project = scratch({ "package.json": "{}" });
  await execute("npm", ["install", "--prefix", project, await source()], { cwd: project });
  const { result } = await run(join(project, "node_modules/.bin/cz-agent-oneshot"), [
    "--sandbox",
    "--input",
    "select 40 + 2",
  ]);
  expect(result.content).toContain("42");
});
