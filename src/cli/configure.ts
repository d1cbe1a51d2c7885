import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { Argument, Command } from "commander";
import { isJdbcUrl } from "../settings/account/jdbc.ts";
import { adjustEntry, changeEntry, readEntry, type SavedEntry } from "../settings/setup/apply.ts";
import { type EntryChange, saveEntry } from "../settings/setup/edit-config.ts";
import { readSetup, TEMPLATE } from "../settings/setup/input.ts";
import { parseJson5Object } from "../settings/sources/json5-file.ts";
import { expandPath, homeOf } from "../settings/sources/locations.ts";
import { MODE_MEANINGS } from "../settings/tuning.ts";
import { isSecretVariable, MODE_VARIABLE } from "../settings/variables.ts";
import { asFailure, badInput, type Failure } from "../support/failure.ts";
import { MASK, redactJson } from "../support/secrets/redact.ts";
import { example } from "./call/context.ts";
import { parseArguments, placeFlags, quietly } from "./call/flags.ts";
import { looksLikeSettings, readFileOrStdin, readVariable } from "./call/input-sources.ts";
import { printText } from "./results/output.ts";
import { commandLine, typedProgram } from "./terminal/command-line.ts";

interface Flags {
  input?: string;
  inputEnv?: string;
  json?: string;
  config?: string;
  mode?: string;
  restart?: boolean;
  dryRun?: boolean;
  replace?: boolean;
  keepCzAgentToken?: boolean;
}

const RESTART_TIMEOUT_MS = 90_000;
const READ_ONLY_SWITCHES = ["OPENCLAW_CONFIG_READONLY", "OPENCLAW_NIX_MODE"];
const ACTIONS = ["template", "validate", "apply"];
const COMMANDS = `
Commands:
  apply     check the settings and save them (the default);
            with no input, on a terminal, ask for them
  validate  check the settings, and save nothing
  template  print a settings file to fill in`;

/** As published, stdout holds only JSON and everything for people goes to stderr. */
const note = (text: string): void => printText(text, process.stderr);

export async function main(): Promise<number> {
  const command = quietly(new Command("configure-skill"))
    .description("Checks the skill's settings, and saves them in OpenClaw's config.")
    .addArgument(new Argument("[command]").choices(ACTIONS).default("apply"))
    .option("--input <file>", "the settings, as JSON; - is stdin")
    .option("--input-env <name>", "the settings, or a bare JDBC URL, from this variable")
    .option("--json <text>", "the settings, as JSON text; overrides --input")
    .option("--config <path>", "the OpenClaw config to change (default: the one OpenClaw uses)")
    .option("--mode <mode>", "the approval mode: guarded, ask, auto_reject, off or auto_approve")
    .option("--replace", "remove the settings that were saved before, except the approval mode")
    .option("--dry-run", "show the change, and write nothing")
    .option("--restart", "restart OpenClaw's gateway afterwards; it usually reloads by itself")
    .option("--keep-cz-agent-token", "save the token as CZ_AGENT_TOKEN too, not only in the URL")
    .addHelpText("after", ({ command: { args } }) => (args.some((word) => ACTIONS.includes(word)) ? "" : COMMANDS))
    .addHelpText("after", example("configure-skill.mjs apply --input studio-agent.config.json --replace"));
  try {
    if (!(await parseArguments(command))) return 0;
    return await configure(command.processedArgs[0], command.opts());
  } catch (error) {
    const { message, hint } = asFailure(error);
    note(`error: ${message}${hint ? `\n${hint}` : ""}`);
    return 1;
  }
}

async function configure(action: string, flags: Flags): Promise<number> {
  if (action === "template") {
    printText(JSON.stringify(TEMPLATE, null, 2));
    return 0;
  }
  if (flags.config && looksLikeSettings(flags.config)) throw misplacedSettings("--config takes a file's path");
  const entry = action === "apply" ? await readEntry(process.env, flags.config) : undefined;
  const hasAccount = Boolean(entry?.hasAccount && !flags.replace);
  const isModeOnly = hasAccount && flags.mode && (flags.json ?? flags.input ?? flags.inputEnv) === undefined;
  const input = isModeOnly ? {} : await readSettings(flags, entry !== undefined && !entry.mode && !flags.mode);
  const withMode = flags.mode ? { ...input, interruptDecisionMode: flags.mode } : input;
  const { env, warnings, errors, isAdjustment } = readSetup(withMode, Boolean(flags.keepCzAgentToken), hasAccount);
  for (const warning of warnings) note(`warning: ${warning}`);
  for (const error of errors) note(`error: ${error}`);
  if (errors.length > 0) return 1;
  // A person who has saved settings needs only what changed.
  const isBrief = entry && !flags.dryRun && process.stdout.isTTY && process.stderr.isTTY;
  if (!isBrief) note(`env keys: ${Object.keys(env).sort().join(", ")}`);
  const change = isAdjustment ? adjustEntry : changeEntry;
  const saved = entry ? await apply(entry, change(entry, env, Boolean(flags.replace)), flags) : env;
  if (!isBrief) printEnv(saved);
  if (entry && flags.restart && !flags.dryRun) restartGateway();
  if (isBrief) note(`\nCheck the connection:\n  ${doctorCommand(flags.config)}`);
  return 0;
}

function doctorCommand(config: string | undefined): string {
  const script = (process.argv[1] ?? "").replace(/(cz-)?configure-skill(?=(\.mjs)?$)/, "cz-studio");
  const program = typedProgram(script, process.cwd(), process.env.npm_command === "exec");
  return commandLine({ program, flags: placeFlags({ config }) }, ["doctor"]);
}

function misplacedSettings(rule: string): Failure {
  return badInput(
    `${rule}, and this looks like the settings or a secret itself`,
    "Give the settings with --json, or keep them out of the shell's history with --input FILE or --input-env NAME.",
  );
}

async function readSettings(flags: Flags, asksForMode: boolean): Promise<Record<string, unknown>> {
  const { json, input, inputEnv } = flags;
  let text = json ?? (inputEnv && readVariable(inputEnv, "--json"));
  if (text === undefined && input) {
    const path = input === "-" ? input : expandPath(input, homeOf(process.env));
    if (looksLikeSettings(input) && !existsSync(path)) throw misplacedSettings("--input takes a file's path");
    text = await readFileOrStdin(path);
  }
  if (text === undefined && process.stdin.isTTY && process.stderr.isTTY)
    return (await import("./terminal/setup-questions.ts")).askForSettings(asksForMode);
  if (!text) throw badInput("Missing input: pass --input <file> or --json <text>");
  if (/^\s*jdbc:/i.test(text)) return { jdbcUrl: text };
  return parseJson5Object(text, json === undefined ? (inputEnv ?? input ?? "") : "--json");
}

async function apply(entry: SavedEntry, change: EntryChange, flags: Flags): Promise<Record<string, unknown>> {
  if (flags.dryRun) note(`dry-run: would change ${entry.file}`);
  else {
    const readOnly = READ_ONLY_SWITCHES.find((name) => /^(1|true)$/i.test(process.env[name]?.trim() ?? ""));
    if (readOnly)
      throw badInput(`${entry.file} is read-only, because ${readOnly} is set`, "See the change with --dry-run.");
    const backup = await saveEntry(entry, change);
    note(`Applied the studio-agent settings to ${entry.file}${backup ? `; the old file is ${backup}` : ""}`);
  }
  describeChange(entry, change);
  return change.env;
}

function describeChange({ env: before, apiKey }: SavedEntry, { env: after, dropsApiKey }: EntryChange): void {
  const list = (names: string[]): string => names.join(", ") || "(none)";
  const removed = Object.keys(before).filter((name) => !(name in after));
  note(`added: ${list(Object.keys(after).filter((name) => !(name in before)))}`);
  note(`updated: ${list(Object.keys(after).filter((name) => name in before && before[name] !== after[name]))}`);
  note(`removed: ${list(dropsApiKey ? [...removed, "apiKey"] : removed)}`);
  const mode = after[MODE_VARIABLE];
  note(
    `approval mode: ${mode ?? `auto_approve, so ${MODE_MEANINGS.auto_approve}. To be asked first, run apply --mode guarded`}`,
  );
  const isShadowed = apiKey && !isJdbcUrl(String(apiKey)) && after.CZ_AGENT_TOKEN;
  if (isShadowed) note("warning: remove the entry's apiKey, because these settings replace it");
}

function printEnv(env: Record<string, unknown>): void {
  const masked = Object.entries(env).map(([name, value]) => [name, isSecretVariable(name) ? MASK : value]);
  process.stdout.write(`${JSON.stringify({ env: redactJson(Object.fromEntries(masked)) }, null, 2)}\n`);
}

function restartGateway(): void {
  const saved = "The settings are saved, and OpenClaw reloads them by itself unless gateway.reload.mode is off.";
  if (process.env.OPENCLAW_SHELL === "exec") {
    note(`warning: no restart from inside OpenClaw, since that can leave the gateway down. ${saved}`);
    return;
  }
  // On Windows the program is openclaw.cmd, which only a shell can start.
  const shell = process.platform === "win32";
  const [program, args] = shell ? ["openclaw gateway restart", []] : ["openclaw", ["gateway", "restart"]];
  const { status, error } = spawnSync(program, args, { shell, stdio: "ignore", timeout: RESTART_TIMEOUT_MS });
  if (status === 0) note("Restarted OpenClaw's gateway");
  else note(`warning: "openclaw gateway restart" failed (${error?.message ?? `exit code ${status}`}). ${saved}`);
}
