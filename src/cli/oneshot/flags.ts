import { Command } from "commander";
import { badInput } from "../../support/failure.ts";
import { MAX_INPUT_BYTES } from "../../support/limits.ts";
import { tooLarge } from "../../support/text/text.ts";
import { example } from "../call/context.ts";
import { maxCharsOption, nonBlank, quietly, type StudioFlags, seconds, withStudioFlags } from "../call/flags.ts";
import { readFileOrStdin, readVariable } from "../call/input-sources.ts";
import { type RouteFlags, viaOption } from "../call/route-flags.ts";

export interface OneshotFlags extends StudioFlags {
  input?: string;
  inputEnv?: string;
  inputFile?: string;
  task?: string;
  trigger?: boolean;
  publish?: boolean;
  via?: RouteFlags["via"];
  approve?: string;
  reject?: string;
  once?: string;
  requestId?: string;
  hardTimeoutSeconds?: number;
  rawEvents?: boolean;
  maxChars?: number;
}

export function oneshotCommand(): Command {
  const command = quietly(new Command("cz-agent-oneshot"))
    .description("Sends one request to the Studio Agent, and prints one JSON result.")
    .option("--input <text>", "the request")
    .option("--input-env <name>", "read the request from this variable, so that no shell sees it")
    .option("--input-file <path>", "read the request from this file, or from stdin with -")
    .option("--task <spec>", "create the loop or pipe that this spec file describes")
    .option("--trigger", "with --task: also run the loop, or resume the pipe")
    .option("--publish", "with --task: also publish the loop, so that its schedule runs")
    .addOption(viaOption())
    .option("--approve <approval-id>", "approve the waiting action, and return the rest of the turn", nonBlank)
    .option("--reject <approval-id>", "reject the waiting action, and return the rest of the turn", nonBlank)
    .option("--once <key>", "send at most once: a repeat with this key returns the first result", nonBlank)
    .option("--request-id <id>", "the request's id (default: req- and a UUID)", nonBlank)
    .option("--hard-timeout-seconds <n>", "the time limit for the whole call (default: 1700)", seconds)
    .option("--raw-events", "add the proxy's events to the result")
    .addOption(maxCharsOption());
  return withStudioFlags(command).addHelpText("after", example('cz-agent-oneshot --sandbox --input "select 40 + 2"'));
}

export function checkCombination(flags: OneshotFlags): void {
  const { input, inputEnv, inputFile, task, approve, reject } = flags;
  const given = [input, inputEnv, inputFile, task, approve, reject].filter((value) => value !== undefined).length;
  const choices = "--input, --input-env, --input-file, --task, --approve or --reject";
  if (given !== 1)
    throw badInput(given === 0 ? `missing --input: give one of ${choices}` : `Give only one of ${choices}`);
  const stray = (["trigger", "publish", "via"] as const).find((name) => flags[name] && !task);
  if (stray) throw badInput(`--${stray} goes with --task`);
}

export async function readInput({ input, inputEnv, inputFile }: OneshotFlags, signal: AbortSignal): Promise<string> {
  const text =
    inputFile === undefined ? (input ?? readVariable(inputEnv ?? "")) : await readFileOrStdin(inputFile, signal);
  if (Buffer.byteLength(text) > MAX_INPUT_BYTES) throw tooLarge("The input", MAX_INPUT_BYTES);
  if (!text.trim()) throw badInput(`The input is empty: ${inputEnv ?? inputFile ?? "--input"} has no text`);
  return text.trim();
}
