import { Command } from "commander";
import { asFailure } from "../../support/failure.ts";
import { commandContext } from "../call/command-context.ts";
import type { StudioHooks } from "../call/connect-studio.ts";
import { type Act, example, type Outcome } from "../call/context.ts";
import { onInterrupt } from "../call/exit.ts";
import { maxCharsOption, parseArguments, quietly, type StudioFlags, withStudioFlags } from "../call/flags.ts";
import type { RouteFlags } from "../call/route-flags.ts";
import { Runtime } from "../call/runtime.ts";
import { printText } from "../results/output.ts";
import { type Result, settle, toResult } from "../results/result.ts";
import { terminalConfirm } from "../terminal/questions.ts";
import { addAccountCommands, type Host } from "./account-commands.ts";
import { addLoopCommands } from "./loop/commands.ts";
import { type OutputFlags, printOutcome, printStudioResult } from "./output.ts";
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
      const print = (outcome: Outcome): Promise<number> => printOutcome(outcome, runtime.log, flags);
      exitCode = await work(runtime, print, ...args).catch((error) => print({ failure: asFailure(error), fields: {} }));
      await runtime.close();
    };
  const actOnRuntime: Act<Runtime> = (work) =>
    host(async (runtime, print, ...args) => {
      onInterrupt((failure) => runtime.interrupt(failure), 1);
      return print(await settle(() => work(runtime, ...args), runtime.signal));
    });
  const act: Act = (work) =>
    host(async (runtime, _print, ...args) => {
      onInterrupt((failure) => runtime.interrupt(failure), 1);
      // Commander passes the command itself last.
      const command = args.at(-1) as Command;
      let outcome: Outcome | undefined;
      const run = async (beforeSend?: StudioHooks["beforeSend"]): Promise<Result> => {
        const context = commandContext(runtime, { ...hooksOf(runtime, command), beforeSend });
        outcome = await settle(() => work(context, ...args), runtime.signal);
        return toResult(outcome, runtime.log);
      };
      const isOnce = command.opts().once !== undefined;
      const result = await (isOnce ? (await import("./once.ts")).runCommandOnce(runtime, command, run) : run());
      return printStudioResult(result, program.opts(), outcome);
    });

  // Declaring commands takes time, so a call that starts with its group's name gets that group alone.
  const group = process.argv[2];
  if (group !== "pipe") addLoopCommands(program, act);
  if (group !== "loop") addPipeCommands(program, act);
  if (group !== "loop" && group !== "pipe") addAccountCommands(program, actOnRuntime, host);
  await parseArguments(program).catch(host((_runtime, _print, error) => Promise.reject(error)));
  return exitCode;
}

function hooksOf(runtime: Runtime, command: Command): StudioHooks {
  const { via, sendSecretToAgent } = command.opts<RouteFlags>();
  const progress = (line: string): void => {
    if (process.stderr.isTTY) printText(line, process.stderr);
  };
  return { progress, confirm: terminalConfirm(runtime.signal), via, sendSecretToAgent };
}
