import { spawn } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { onTestFinished, vi } from "vitest";

export const ROOT = join(import.meta.dirname, "../..");
export const SKILL = join(ROOT, "skills/studio-agent");

/** A folder that is removed after the test, holding the given files. */
export function scratch(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), "studio-agent-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

export const scriptOf = (command) => (command.includes("/") ? command : join(SKILL, "scripts", `${command}.mjs`));

/** Starts a built command with `home` as its home and working folder, and no variables but PATH and `env`. */
export function start(command, args = [], { home = scratch(), env = {}, node = [] } = {}) {
  const child = spawn(process.execPath, [...node, scriptOf(command), ...args], {
    cwd: home,
    env: { PATH: process.env.PATH, HOME: home, ...env },
  });
  onTestFinished(() => void child.kill("SIGKILL"));
  const output = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"]) {
    child[stream].setEncoding("utf8").on("data", (text) => {
      output[stream] += text;
    });
  }
  child.stdin.on("error", () => {});
  const lines = () => output.stdout.split("\n").slice(0, -1).map(JSON.parse);
  const done = new Promise((resolve) => {
    child.on("close", (code) =>
      resolve({
        code,
        ...output,
        lines,
        get result() {
          return JSON.parse(output.stdout);
        },
      }),
    );
  });
  return { child, output, lines, done };
}

/** Runs a built command to its end. Gives `code`, `stdout`, `stderr`, `result` (stdout as JSON) and `lines()`. */
export function run(command, args = [], { stdin = "", ...options } = {}) {
  const { child, done } = start(command, args, options);
  child.stdin.end(stdin);
  return done;
}

/** Waits until an expectation holds. */
export function until(check) {
  return vi.waitFor(check, { timeout: 30_000, interval: 20 });
}
