import { startSandbox } from "../../sandbox/server.ts";
import type { Outcome } from "../call/context.ts";
import { onInterrupt } from "../call/exit.ts";
import type { Runtime } from "../call/runtime.ts";
import { shellWord } from "../results/setup-block.ts";

/** The one command that prints a token: its own, which is new at each start and opens nothing else. */
export async function serveSandbox(
  { stateDir, env, ledger }: Runtime,
  report: (outcome: Outcome) => Promise<number>,
  port: number | undefined,
): Promise<number> {
  const interrupted = new Promise((resolve) => onInterrupt(resolve, 0));
  const { variables, loginVariables, folder, close } = await startSandbox({ stateDir, env, port });
  const exports = Object.entries(variables).map(([name, value]) => `export ${name}=${shellWord(value)}`);
  ledger.isSandbox = true;
  await report({
    fields: { env: variables, login_env: loginVariables, folder },
    display: () =>
      `# The sandbox runs until Ctrl-C, with its data in ${folder}. In another terminal:\n${exports.join("\n")}`,
  });
  await interrupted;
  await close();
  return 0;
}
