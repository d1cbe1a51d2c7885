import { Readable } from "node:stream";
import { vi } from "vitest";
import { scratch } from "./commands.ts";

const MAINS = {
  "cz-agent-oneshot": () => import("../../src/cli/oneshot/main.ts"),
  "cz-agent-proxy": () => import("../../src/cli/proxy.ts"),
  "cz-studio": () => import("../../src/cli/studio/main.ts"),
  "configure-skill": () => import("../../src/cli/configure.ts"),
};
const EVENTS = [
  ...["SIGINT", "SIGTERM", "SIGHUP", "uncaughtException"].map((event) => [process, event]),
  [process.stdout, "error"],
];

let isBusy = false;

/**
 * Like `run`, but from the source and in this process, which saves starting one. It borrows the process's arguments,
 * variables and streams, so calls cannot overlap. Signals, real pipes and terminals need `run`.
 * `stdin` is text, or an async generator function that is given `lines()` and yields text.
 */
export async function call(command, args = [], { home = scratch(), env = {}, stdin } = {}) {
  if (isBusy) throw new Error("Calls in process cannot overlap");
  const { main } = await MAINS[command]();
  isBusy = true;
  const before = { argv: process.argv, env: { ...process.env }, cwd: process.cwd() };
  const listeners = EVENTS.map(([source, event]) => source.listeners(event));
  const output = { stdout: "", stderr: "" };
  const spies = Object.keys(output).map((stream) =>
    vi.spyOn(process[stream], "write").mockImplementation((text, done) => {
      output[stream] += text;
      if (typeof done === "function") done();
      return true;
    }),
  );
  const lines = () => output.stdout.split("\n").slice(0, -1).map(JSON.parse);
  if (stdin !== undefined) {
    const input = Readable.from(typeof stdin === "string" ? [stdin] : stdin(lines), { objectMode: false });
    spies.push(vi.spyOn(process, "stdin", "get").mockReturnValue(input));
  }
  process.argv = [process.execPath, command, ...args];
  replaceEnvironment({ PATH: before.env.PATH, HOME: home, ...env });
  process.chdir(home);
  try {
    return {
      code: await main(),
      ...output,
      lines,
      get result() {
        return JSON.parse(output.stdout);
      },
    };
  } finally {
    for (const spy of spies) spy.mockRestore();
    process.argv = before.argv;
    replaceEnvironment(before.env);
    process.chdir(before.cwd);
    EVENTS.forEach(([source, event], at) => {
      for (const added of source.listeners(event)) if (!listeners[at].includes(added)) source.off(event, added);
    });
    isBusy = false;
  }
}

/** Ctrl-C for the call that is in progress. Its timer for a forced exit would end the tests' own process. */
export function interrupt() {
  vi.spyOn(globalThis, "setTimeout").mockImplementationOnce(() => undefined);
  process.listeners("SIGINT").at(-1)();
  globalThis.setTimeout.mockRestore();
}

function replaceEnvironment(variables) {
  for (const name of Object.keys(process.env)) delete process.env[name];
  for (const [name, value] of Object.entries(variables)) if (value !== undefined) process.env[name] = value;
}
