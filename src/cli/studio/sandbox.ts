import { startSandbox } from "../../sandbox/server.ts";
import type { FiredRun } from "../../sandbox/tasks/scheduler.ts";
import { shellWord } from "../../support/hint.ts";
import type { Outcome } from "../call/context.ts";
import { onInterrupt } from "../call/exit.ts";
import type { Runtime } from "../call/runtime.ts";
import { printText } from "../results/output.ts";
import { code, good, type Screen, section, text } from "../terminal/screen.ts";

/** The one command that prints a token: its own, which is new at each start and opens nothing else. */
export async function serveSandbox(
  { stateDir, env, log }: Runtime,
  report: (outcome: Outcome) => Promise<number>,
  port: number | undefined,
): Promise<number> {
  const interrupted = new Promise((resolve) => onInterrupt(resolve, 0));
  const onWarning = (text: string): void => void printText(`Warning: ${text}`, process.stderr);
  const { variables, loginVariables, folder, close } = await startSandbox({ stateDir, env, port, onWarning });
  const exports = Object.entries(variables).map(([name, value]) => `export ${name}=${shellWord(value)}`);
  log.isSandbox = true;
  await report({
    fields: { env: variables, login_env: loginVariables, folder },
    screen: () => ({
      verdict: good("Serving until Ctrl-C"),
      body: [
        section("Its data is in", code(folder)),
        section("To use it, paste this in another terminal", code(exports.join("\n"))),
      ],
    }),
  });
  await interrupted;
  await close();
  return 0;
}

export async function fireTask(
  { stateDir, env, log, signal }: Runtime,
  name: string,
  at: string | undefined,
): Promise<Outcome<FiredRun>> {
  const { fire } = await import("../../sandbox/tasks/scheduler.ts");
  const { world, close } = await startSandbox({ stateDir, env, onWarning: (text) => log.warnings.push(text) });
  log.isSandbox = true;
  signal.addEventListener("abort", close);
  try {
    const { run, failure } = await fire(world, name, at);
    const screen = (): Screen => ({
      verdict: good(`The scheduled run of ${run.name} ${run.status}`),
      about: [`run ${run.run_id}`, `planned for ${run.planned_at}`],
      showsCause: true,
      body: [failure && text(failure.message.replace(/^The scheduled run failed: /, ""))],
      next: [{ why: "See its rounds and log", args: ["loop", "logs", run.name, run.run_id, "--sandbox"] }],
    });
    return { fields: run, failure, screen };
  } finally {
    await close();
  }
}
