import { vi } from "vitest";
import { scratch } from "./commands.ts";

const MAINS = {
  "cz-agent-oneshot": () => import("../../src/cli/oneshot/main.ts"),
  "cz-studio": () => import("../../src/cli/studio/main.ts"),
  "configure-skill": () => import("../../src/cli/configure.ts"),
};
const EVENTS = ["SIGINT", "SIGTERM", "SIGHUP", "uncaughtException"];

let isBusy = false;

/**
 * Like `run`, but from the source and in this process, which saves starting one. It borrows the process's arguments,
 * variables and streams, so calls cannot overlap. Signals, stdin and terminals need `run`.
 */
export async function call(command, args = [], { home = scratch(), env = {} } = {}) {
  if (isBusy) throw new Error("Calls in process cannot overlap");
  const { main } = await MAINS[command]();
  isBusy = true;
  const before = { argv: process.argv, env: { ...process.env }, cwd: process.cwd() };
  const listeners = EVENTS.map((event) => process.listeners(event));
  const output = { stdout: "", stderr: "" };
  const spies = Object.keys(output).map((stream) =>
    vi.spyOn(process[stream], "write").mockImplementation((text, done) => {
      output[stream] += text;
      if (typeof done === "function") done();
      return true;
    }),
  );
  process.argv = [process.execPath, command, ...args];
  replaceEnvironment({ PATH: before.env.PATH, HOME: home, ...env });
  process.chdir(home);
  try {
    return {
      code: await main(),
      ...output,
      get result() {
        return JSON.parse(output.stdout);
      },
    };
  } finally {
    for (const spy of spies) spy.mockRestore();
    process.argv = before.argv;
    replaceEnvironment(before.env);
    process.chdir(before.cwd);
    EVENTS.forEach((event, at) => {
      for (const added of process.listeners(event)) if (!listeners[at].includes(added)) process.off(event, added);
    });
    isBusy = false;
  }
}

function replaceEnvironment(variables) {
  for (const name of Object.keys(process.env)) delete process.env[name];
  for (const [name, value] of Object.entries(variables)) if (value !== undefined) process.env[name] = value;
}
