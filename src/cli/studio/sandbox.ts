import { startSandbox } from "../../sandbox/server.ts";
import type { Outcome } from "../call/context.ts";
import { onInterrupt } from "../call/exit.ts";
import type { Runtime } from "../call/runtime.ts";
import { printText } from "../results/output.ts";
import { shellWord } from "../results/setup-block.ts";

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
    display: () =>
      `# The sandbox runs until Ctrl-C, with its data in ${folder}. In another terminal:\n${exports.join("\n")}`,
  });
  await interrupted;
  await close();
  return 0;
}

export async function fireTask(
  { stateDir, env, log, signal }: Runtime,
  name: string,
  at: string | undefined,
): Promise<Outcome> {
  const { fire } = await import("../../sandbox/tasks/scheduler.ts");
  const { world, close } = await startSandbox({ stateDir, env, onWarning: (text) => log.warnings.push(text) });
  log.isSandbox = true;
  signal.addEventListener("abort", close);
  try {
    const { run, failure } = await fire(world, name, at);
    const display = (): string =>
      `${run.log}\nRun ${run.run_id} of ${run.name}, planned for ${run.planned_at}, ${run.status}.`;
    return { fields: run, failure, display };
  } finally {
    await close();
  }
}
