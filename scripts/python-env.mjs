// Python packages for the checks, in environments under node_modules/.cache. `npm test` needs none of them.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const CACHE = join(import.meta.dirname, "../node_modules/.cache/python");
// Wheels only, and exactly what is pinned, so that no install runs code or brings an unlisted package.
const INSTALL = ["-m", "pip", "install", "-q", "--disable-pip-version-check", "--no-deps", "--only-binary", ":all:"];

/** An environment with the packages of a requirements file. Returns its Python. */
export function pythonWith(name, requirements) {
  const python = (folder) => join(folder, "bin/python");
  const folder = cached(name, readFileSync(requirements, "utf8"), (target) => {
    run("python3", ["-m", "venv", target]);
    run(python(target), [...INSTALL, "--no-compile", "--requirement", requirements]);
  });
  return python(folder);
}

/** One package in a folder of its own, for PYTHONPATH. */
export function packageFolder(python, pin) {
  return cached(pin, pin, (target) => run(python, [...INSTALL, "--target", target, pin]));
}

function cached(name, pins, install) {
  const folder = join(CACHE, name);
  const [mark, wanted] = [join(folder, "installed"), createHash("sha256").update(pins).digest("hex")];
  if (existsSync(mark) && readFileSync(mark, "utf8") === wanted) return folder;
  rmSync(folder, { recursive: true, force: true });
  install(folder);
  writeFileSync(mark, wanted);
  return folder;
}

function run(command, args) {
  execFileSync(command, args, { stdio: ["ignore", 2, 2] });
}
