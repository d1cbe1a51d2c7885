// Checks the Python that we ship with ruff and mypy. With --write, ruff fixes what it can.
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { pythonWith } from "./python-env.mjs";

const root = join(import.meta.dirname, "..");
const python = pythonWith("lint", join(root, "scripts/lint-requirements.txt"));
const writes = process.argv.includes("--write");
const checks = [
  ["ruff", "format", ...(writes ? [] : ["--diff"])],
  ["ruff", "check", ...(writes ? ["--fix"] : [])],
  ["mypy"],
];
for (const check of checks)
  if (spawnSync(python, ["-m", ...check], { cwd: root, stdio: "inherit" }).status !== 0) process.exitCode = 1;
