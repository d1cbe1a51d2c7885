// Installs and builds only when needed, so that `npm start` and `npm test` work in a fresh clone.
import { execSync } from "node:child_process";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";

const root = join(import.meta.dirname, "..");
const changedAt = (path) => statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;

if (changedAt("node_modules/.package-lock.json") < changedAt("package-lock.json")) {
  execSync("npm ci --include=dev --ignore-scripts --no-audit --no-fund", { cwd: root, stdio: ["ignore", 2, 2] });
}

const filesIn = (folder) => readdirSync(join(root, folder), { recursive: true }).map((path) => join(folder, path));
const newestInput = Math.max(
  ...["package.json", "package-lock.json", ...["src", "scripts"].flatMap(filesIn)].map(changedAt),
);
// The build writes the notices last.
if (changedAt("skills/studio-agent/scripts/THIRD-PARTY-NOTICES.txt") < newestInput) await import("./build.mjs");
