import { spawn } from "node:child_process";
import { expect, onTestFinished } from "vitest";
import { scratch, scriptOf, until } from "./commands.ts";

const ON_A_PTY = "import os, pty, sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])))";

/** Starts a built command on a real pty. */
export function onTerminal(command, args, { home = scratch(), env = {} } = {}) {
  const child = spawn("python3", ["-c", ON_A_PTY, process.execPath, scriptOf(command), ...args], {
    cwd: home,
    env: { PATH: process.env.PATH, HOME: home, ...env },
  });
  onTestFinished(() => void child.kill("SIGKILL"));
  const terminal = {
    screen: "",
    type: (text) => child.stdin.write(text),
    shows: (text) => until(() => expect(terminal.screen).toContain(text)),
    exit: new Promise((resolve) => child.on("close", resolve)),
  };
  child.stdout.setEncoding("utf8").on("data", (text) => {
    terminal.screen += text;
  });
  return terminal;
}
