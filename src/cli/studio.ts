import { Command } from "commander";
import { asFailure, type Failure } from "../support/failure.ts";
import { redact } from "../support/redact.ts";
import { addAccountCommands } from "./account-commands.ts";
import { commandContext } from "./command-context.ts";
import { type Act, type CommandContext, example, type Outcome } from "./context.ts";
import { onInterrupt } from "./exit.ts";
import { maxCharsOption, parseArguments, quietly, type StudioFlags, withStudioFlags } from "./flags.ts";
import { addLoopCommands } from "./loop-commands.ts";
import { printResult, printText } from "./output.ts";
import { addPipeCommands } from "./pipe-commands.ts";
import { terminalConfirm } from "./questions.ts";
import { type Result, settle, toResult } from "./result.ts";
import { Runtime } from "./runtime.ts";

interface GlobalFlags extends StudioFlags {
  json?: boolean;
  maxChars?: number;
}

/** A command that needs more than a context, and may print for itself: then it returns only its exit code. */
export type Host = <Args extends unknown[]>(
  work: (runtime: Runtime, report: (outcome: Outcome) => Promise<number>, ...args: Args) => Promise<number>,
) => (...args: Args) => Promise<void>;

const WRONG_CALL_REASONS = ["BAD_INPUT", "BAD_SPEC", "TOO_LARGE", "CONFIRMATION_REQUIRED"];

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
      const flags = program.opts<GlobalFlags>();
      const runtime = new Runtime(flags);
      const report = (outcome: Outcome): Promise<number> => print(outcome, runtime, flags);
      exitCode = await work(runtime, report, ...args).catch((error) =>
        report({ failure: asFailure(error), fields: {} }),
      );
      await runtime.close();
    };
  const act: Act = (work) =>
    host(async (runtime, report, ...args) => {
      onInterrupt((failure) => runtime.interrupt(failure), 1);
      return report(await settle(() => work(contextOf(runtime), ...args), runtime.signal));
    });

  addLoopCommands(program, act);
  addPipeCommands(program, act);
  addAccountCommands(program, host);
  await parseArguments(program).catch(host((_, report, error) => report({ failure: asFailure(error), fields: {} })));
  return exitCode;
}

function contextOf(runtime: Runtime): CommandContext {
  const progress = (line: string): void => {
    if (process.stderr.isTTY) printText(line, process.stderr);
  };
  return commandContext(runtime, { progress, confirm: terminalConfirm(runtime.signal) });
}

async function print(outcome: Outcome, runtime: Runtime, flags: GlobalFlags): Promise<number> {
  const result = toResult(outcome, runtime.ledger);
  if (flags.json || (!process.stdout.isTTY && outcome.raw === undefined)) await printResult(result, flags.maxChars);
  else if (outcome.raw === undefined) printForPeople(outcome, result);
  else {
    process.stdout.write(`${redact(outcome.raw)}\n`);
    if (process.stderr.isTTY) printWarnings(result, process.stderr);
  }
  return exitCodeOf(outcome.failure, result);
}

function printForPeople({ display, failure }: Outcome, result: Result): void {
  if (display) printText(display());
  if (failure && typeof result.content === "string" && result.content) printText(result.content);
  if (result.sandbox) printText("(The sandbox answered, not a real Studio.)");
  printWarnings(result, process.stdout);
  if (!failure) return;
  const commands = (result.setup as { commands: string[] } | undefined)?.commands ?? [];
  const conversation =
    result.delivery === "sent" && result.conversation_id && `conversation: ${result.conversation_id}`;
  printText([`error: ${failure.message}`, failure.hint, conversation, ...commands].filter(Boolean).join("\n"));
}

function printWarnings(result: Result, stream: NodeJS.WriteStream): void {
  for (const warning of result.warnings as string[]) printText(`warning: ${warning}`, stream);
}

function exitCodeOf(failure: Failure | undefined, result: Result): number {
  if (!failure) return 0;
  return WRONG_CALL_REASONS.includes(failure.reason) && result.delivery === "not_sent" ? 2 : 1;
}
