import { Command, Help, type HelpConfiguration } from "commander";
import { asFailure } from "../../support/failure.ts";
import { commandContext } from "../call/command-context.ts";
import type { StudioHooks } from "../call/connect-studio.ts";
import { type Act, example, type Outcome } from "../call/context.ts";
import { onInterrupt } from "../call/exit.ts";
import {
  maxCharsOption,
  namedCommand,
  parseArguments,
  quietly,
  type StudioFlags,
  withStudioFlags,
} from "../call/flags.ts";
import type { RouteFlags } from "../call/route-flags.ts";
import { Runtime } from "../call/runtime.ts";
import { type Result, settle, toResult } from "../results/result.ts";
import type { ProgressLine } from "../terminal/draw/progress.ts";
import { terminalConfirm } from "../terminal/questions.ts";
import { addAccountCommands, type Host } from "./account-commands.ts";
import { addLoopCommands } from "./loop/commands.ts";
import { printStudioResult } from "./output.ts";
import { addPipeCommands } from "./pipe/commands.ts";

/** A group's help is its list of commands. The flags that all commands share are shown with each of those. */
const HELP_STYLE: HelpConfiguration = {
  showGlobalOptions: true,
  minWidthToWrap: 30,
  visibleGlobalOptions(command) {
    return command.commands.length > 0 ? [] : Help.prototype.visibleGlobalOptions.call(this, command);
  },
  subcommandTerm: (command) => command.name(),
};

export async function main(): Promise<number> {
  const program = withStudioFlags(quietly(new Command("cz-studio")))
    .description("Loops, Kafka pipes, chat and diagnosis for ClickZetta Studio.")
    .option("--json", "print JSON even on a terminal")
    .addOption(maxCharsOption())
    .configureHelp(HELP_STYLE)
    .addHelpText("after", example("cz-studio doctor --sandbox"));
  let exitCode = 0;

  const host: Host =
    (work) =>
    async (...args) => {
      const runtime = new Runtime(program.opts<StudioFlags>());
      const print = (outcome: Outcome): Promise<number> =>
        printStudioResult(toResult(outcome, runtime.log), namedCommand(program), runtime.log, outcome);
      exitCode = await work(runtime, print, ...args).catch((error) => print({ failure: asFailure(error), fields: {} }));
      await runtime.close();
    };
  const actWith =
    <Context>(contextOf: (runtime: Runtime, hooks: StudioHooks) => Context): Act<Context> =>
    (work) =>
      host(async (runtime, _print, ...args) => {
        onInterrupt((failure) => runtime.interrupt(failure), 1);
        // Commander passes the command itself last.
        const command = args.at(-1) as Command;
        // A dry run ends at once, so it has nothing to do in the background.
        const detach = command.opts().detach && !command.opts().dryRun ? await import("./detach.ts") : undefined;
        const caller = detach?.callerOf();
        let outcome: Outcome | undefined;
        const run = async (beforeSend?: StudioHooks["beforeSend"]): Promise<Result> => {
          const line = await progressLine();
          const hooks = { ...hooksOf(runtime, command, line), beforeSend };
          if (detach && !caller) return detach.startWorker(runtime, hooks);
          const context = contextOf(runtime, { ...hooks, ...caller?.hooksFor(runtime.log) });
          outcome = await settle(() => work(context, ...args), runtime.signal);
          line?.hide();
          return toResult(outcome, runtime.log);
        };
        // The caller of a detached run keeps the --once record.
        const isOnce = command.opts().once !== undefined && !caller;
        const result = await (isOnce ? (await import("./once.ts")).runCommandOnce(runtime, command, run) : run());
        await caller?.answer(result);
        return printStudioResult(result, command, runtime.log, outcome);
      });
  const act = actWith(commandContext);
  const actOnRuntime = actWith((runtime, hooks) => ({ runtime, hooks }));

  // Declaring commands takes time, so a call that starts with its group's name gets that group alone.
  const group = process.argv[2];
  if (group !== "pipe") addLoopCommands(program, act);
  if (group !== "loop") addPipeCommands(program, act);
  if (group !== "loop" && group !== "pipe") addAccountCommands(program, actOnRuntime, host);
  await parseArguments(program).catch(host((_runtime, _print, error) => Promise.reject(error)));
  return exitCode;
}

async function progressLine(): Promise<ProgressLine | undefined> {
  if (!process.stderr.isTTY || process.env.TERM === "dumb") return undefined;
  return new (await import("../terminal/draw/progress.ts")).ProgressLine(process.stderr);
}

function hooksOf(runtime: Runtime, command: Command, line: ProgressLine | undefined): StudioHooks {
  const { via, sendSecretToAgent } = command.opts<RouteFlags>();
  const confirm = terminalConfirm(runtime.signal);
  return {
    progress: (doing) => line?.say(doing),
    countRounds: (counts) => line?.count(counts),
    confirm: line ? (...question) => line.hiddenDuring(() => confirm(...question)) : confirm,
    via,
    sendSecretToAgent,
  };
}
