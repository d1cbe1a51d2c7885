import { type Command, CommanderError, InvalidArgumentError, Option } from "commander";
import { badInput, type Hint } from "../../support/failure.ts";
import { isSeconds } from "../../support/parsing/instant.ts";
import { EXEC_BUDGET } from "../results/output.ts";

/** A test compares this with package.json. */
export const VERSION = "2.2.0";

/** The flags that say which Studio to talk to. */
export interface StudioFlags {
  config?: string;
  sandbox?: boolean;
  workspace?: string;
  conversationId?: string;
  requestTimeoutSeconds?: number;
  startupTimeoutSeconds?: number;
}

export function withStudioFlags(command: Command): Command {
  return command
    .option("--sandbox", "use the local stand-in for Studio; needs no account")
    .option("--config <path>", "an OpenClaw config file, whose settings override the environment")
    .option("--workspace <name>", "the workspace, for this call only", nonBlank)
    .option("--conversation-id <id>", "continue this conversation", nonBlank)
    .option("--request-timeout-seconds <n>", "fail if Studio is silent for this long (default: 120)", seconds)
    .option(
      "--startup-timeout-seconds <n>",
      "the time limit for connecting, and for creating the conversation",
      seconds,
    );
}

export function maxCharsOption(): Option {
  return new Option(
    "--max-chars [n]",
    "cut the result to this size, and save the full text in content_file; 0 never cuts",
  )
    .preset(String(EXEC_BUDGET))
    .argParser(wholeNumber(0));
}

export function seconds(text: string): number {
  if (!isSeconds(text) || +text === 0) throw new InvalidArgumentError("It must be a number of seconds above 0.");
  return +text;
}

export function period(text: string): number {
  if (!isSeconds(text)) throw new InvalidArgumentError("It must be a number of seconds.");
  return +text;
}

export function wholeNumber(least: number): (text: string) => number {
  return (text) => {
    if (!/^\d{1,15}$/.test(text) || +text < least)
      throw new InvalidArgumentError(`It must be a whole number from ${least}.`);
    return +text;
  };
}

/** An unset shell variable arrives as an empty value, which must not be read as "no flag". */
export function nonBlank(text: string): string {
  if (!text.trim()) throw new InvalidArgumentError("It must not be empty.");
  return text.trim();
}

/** Adds --version, and makes commander throw rather than print and exit. Subcommands added later inherit this. */
export function quietly(command: Command): Command {
  return command
    .version(VERSION, "--version", "print the version")
    .exitOverride()
    .configureOutput({ writeErr: () => {} });
}

/** The command that the arguments name, as far as they have been parsed. */
export function namedCommand(command: Command): Command {
  const inner = command.commands.find((one) => one.name() === command.args[0]);
  return inner ? namedCommand(inner) : command;
}

/** Parses the arguments and runs any action. `false` when help or the version was printed instead. */
export async function parseArguments(command: Command): Promise<boolean> {
  try {
    await command.parseAsync(process.argv);
    return true;
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    if (error.exitCode === 0) return false;
    if (error.code === "commander.help") return helpWithCommands(command);
    const message = error.message.replace(/^error: /, "");
    // A misplaced argument may be a token, or a whole settings file.
    const safe = message.replace(/('--[\w-]+)=.*'/s, "$1'").replace(/\{.*\}|jdbc:\S+|[^\s']{40,}/gs, "…");
    throw badInput(safe.replaceAll("\n", " "), helpHint(command));
  }
}

function helpHint(program: Command): Hint {
  if (program.name() !== "cz-studio") return "See --help.";
  const named = namedCommand(program);
  const names = [named.parent, named].flatMap((one) => (one?.parent ? one.name() : []));
  return { text: "For help, run:", command: [...names, "--help"] };
}

/** A person gets the help. A program gets an error, since it has asked for nothing. */
function helpWithCommands(program: Command): false {
  const group = namedCommand(program);
  if (!process.stdout.isTTY || program.opts().json)
    throw badInput(
      "A command is missing",
      `Give one of: ${group.commands.map((one) => one.name()).join(", ")}. See --help.`,
    );
  group.outputHelp();
  return false;
}

/** The flags that say which Studio. A suggested command must have them too. */
export function placeFlags({ sandbox, config, workspace }: StudioFlags): string[] {
  return [
    ...(sandbox ? ["--sandbox"] : []),
    ...(config ? ["--config", config] : []),
    ...(workspace ? ["--workspace", workspace] : []),
  ];
}
