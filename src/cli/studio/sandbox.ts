import { startSandbox } from "../../sandbox/server.ts";
import type { FiredNights, Nights } from "../../sandbox/tasks/scheduler.ts";
import { badInput } from "../../support/failure.ts";
import { shellWord } from "../../support/hint.ts";
import type { Outcome } from "../call/context.ts";
import { onInterrupt } from "../call/exit.ts";
import type { Runtime } from "../call/runtime.ts";
import { printText } from "../results/output.ts";
import { code, counted, good, quiet, type Screen, section, table, text } from "../terminal/screen.ts";
import { statusCell } from "./loop/screens/rounds.ts";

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
  { at, ...nights }: Nights & { at?: string },
): Promise<Outcome> {
  const { fire, fireNights } = await import("../../sandbox/tasks/scheduler.ts");
  const { world, close } = await startSandbox({ stateDir, env, onWarning: (text) => log.warnings.push(text) });
  log.isSandbox = true;
  signal.addEventListener("abort", close);
  try {
    if (nights.dates !== undefined || nights.last !== undefined) {
      const fields = await fireNights(world, name, nights);
      return { fields, screen: () => nightsScreen(fields) };
    }
    if (nights.skip !== undefined) throw badInput("--skip goes with --dates or --last");
    const { run, cause, failure } = await fire(world, name, at);
    const screen = (): Screen => ({
      verdict: good(`The scheduled run of ${run.name} ${run.status}`),
      about: [`run ${run.run_id}`, `planned for ${run.planned_at}`],
      showsCause: true,
      body: [cause && text(cause)],
      next: [{ why: "See its rounds and log", args: ["loop", "logs", run.name, run.run_id, "--sandbox"] }],
    });
    return { fields: run, failure, screen };
  } finally {
    await close();
  }
}

function nightsScreen({ name, runs }: FiredNights): Screen {
  return {
    verdict: quiet(`The scheduler played ${counted(runs.length, "planned run")} of ${name}`),
    body: [
      table(
        ["date", "run", "status"],
        runs.map(({ date, run_id, status }) => [date, run_id, statusCell(status)]),
      ),
    ],
    next: [{ why: "See the missing dates", args: ["loop", "status", name, "--sandbox"] }],
  };
}
