import { Command } from "commander";
import { asFailure } from "../../support/failure.ts";
import { commandContext } from "../call/command-context.ts";
import { type Act, type CommandContext, example, type Outcome } from "../call/context.ts";
import { onInterrupt } from "../call/exit.ts";
import { maxCharsOption, parseArguments, quietly, type StudioFlags, withStudioFlags } from "../call/flags.ts";
import { Runtime } from "../call/runtime.ts";
import { printText } from "../results/output.ts";
import { settle } from "../results/result.ts";
import { terminalConfirm } from "../terminal/questions.ts";
import { addAccountCommands, type Host } from "./account-commands.ts";
import { addLoopCommands } from "./loop/commands.ts";
import { type OutputFlags, printOutcome } from "./output.ts";
import { addPipeCommands } from "./pipe/commands.ts";

export async function main(): Promise<number> {
  const program = withStudioFlags(quietly(new Command("cz-studio")))
    .description("Loops, Kafka pipes, chat and diagnosis for ClickZetta Studio.")
    .option("--json", "print JSON even on a terminal")
    .addOption(maxCharsOption())
    .configureHelp({ showGlobalOptions: true })
    .addHelpText("after", example("cz-studio doctor --sandbox"));
  let exitCode = 0;

  const host: Host =
    (work) =>
    async (...args) => {
      const flags = program.opts<StudioFlags & OutputFlags>();
      const runtime = new Runtime(flags);
      const print = (outcome: Outcome): Promise<number> => printOutcome(outcome, runtime.ledger, flags);
      exitCode = await work(runtime, print, ...args).catch((error) => print({ failure: asFailure(error), fields: {} }));
      await runtime.close();
    };
  const actOnRuntime: Act<Runtime> = (work) =>
    host(async (runtime, print, ...args) => {
      onInterrupt((failure) => runtime.interrupt(failure), 1);
      return print(await settle(() => work(runtime, ...args), runtime.signal));
    });
  const act: Act = (work) => actOnRuntime((runtime, ...args) => work(contextOf(runtime), ...args));

  // Declaring commands takes time, so a call that starts with its group's name gets that group alone.
  const group = process.argv[2];
  if (group !== "pipe") addLoopCommands(program, act);
  if (group !== "loop") addPipeCommands(program, act);
  if (group !== "loop" && group !== "pipe") addAccountCommands(program, actOnRuntime, host);
  await parseArguments(program).catch(host((_runtime, _print, error) => Promise.reject(error)));
  return exitCode;
}

function contextOf(runtime: Runtime): CommandContext {
  const progress = (line: string): void => {
    if (process.stderr.isTTY) printText(line, process.stderr);
  };
  return commandContext(runtime, { progress, confirm: terminalConfirm(runtime.signal) });
}
