import { spawnSync } from "node:child_process";
import { Argument, Command } from "commander";
import { ADDRESS_VARIABLES, LOGIN_VARIABLES, rememberSecretsOf, SECRET_VARIABLES } from "../settings/account.ts";
import { TOKEN_PARAMETER } from "../settings/addresses.ts";
import { parseJson5Object } from "../settings/json5-file.ts";
import { layerOf, WORKSPACE_VARIABLES } from "../settings/layers.ts";
import { configPathOf, expandPath, homeOf } from "../settings/locations.ts";
import { locateEntry, saveEntry } from "../settings/openclaw-edit.ts";
import { readSetup, TEMPLATE } from "../settings/setup-input.ts";
import { asFailure, badInput } from "../support/failure.ts";
import { MASK, redactJson } from "../support/redact.ts";
import { example } from "./call/context.ts";
import { parseArguments, quietly } from "./call/flags.ts";
import { readFileOrStdin, readVariable } from "./call/input-sources.ts";
import { printText } from "./results/output.ts";

interface Flags {
  input?: string;
  inputEnv?: string;
  json?: string;
  config?: string;
  restart?: boolean;
  dryRun?: boolean;
  replace?: boolean;
  keepCzAgentToken?: boolean;
}

const RESTART_TIMEOUT_MS = 90_000;
const READ_ONLY_SWITCHES = ["OPENCLAW_CONFIG_READONLY", "OPENCLAW_NIX_MODE"];
/** Dropped from the old entry even in a merge, so that an old secret never goes to a new address. */
const ACCOUNT_VARIABLES = [...ADDRESS_VARIABLES, ...SECRET_VARIABLES, ...LOGIN_VARIABLES];

/** They mean something on one Studio only. */
const HOST_VARIABLES = ["CZ_USER_ID", "CZ_TENANT_ID", "CZ_USERNAME", "CZ_CONVERSATION_ID"];

const hostOf = (url: unknown): string | undefined =>
  URL.canParse(String(url)) ? new URL(String(url)).host : undefined;

/** As published, stdout holds only JSON and everything for people goes to stderr. */
const note = (text: string): void => printText(text, process.stderr);

export async function main(): Promise<number> {
  const command = quietly(new Command("configure-skill"))
    .description("Checks the skill's settings, and saves them in OpenClaw's config.")
    .addArgument(new Argument("[command]").choices(["template", "validate", "apply"]).default("apply"))
    .option("--input <file>", "the settings, as JSON; - is stdin")
    .option("--input-env <name>", "the settings, or a bare JDBC URL, from this variable")
    .option("--json <text>", "the settings themselves; beats --input")
    .option("--config <path>", "the OpenClaw config to change (default: the one OpenClaw uses)")
    .option("--replace", "drop the settings that were saved before")
    .option("--dry-run", "show the change, and write nothing")
    .option("--restart", "restart OpenClaw's gateway afterwards; it usually reloads by itself")
    .option("--keep-cz-agent-token", "save the token as CZ_AGENT_TOKEN too, not only in the URL")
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
  const { env, warnings, errors } = readSetup(await readSettings(flags), Boolean(flags.keepCzAgentToken));
  for (const warning of warnings) note(`warning: ${warning}`);
  for (const error of errors) note(`error: ${error}`);
  if (errors.length > 0) return 1;
  note(`env keys: ${Object.keys(env).sort().join(", ")}`);
  printEnv(action === "apply" ? await apply(env, flags) : env);
  if (action === "apply" && flags.restart && !flags.dryRun) restartGateway();
  return 0;
}

async function readSettings({ json, input, inputEnv }: Flags): Promise<Record<string, unknown>> {
  let text = json ?? (inputEnv && readVariable(inputEnv));
  text ??= input && (await readFileOrStdin(input === "-" ? input : expandPath(input, homeOf(process.env))));
  if (!text) throw badInput("Missing input: pass --input <file> or --json <text>");
  if (/^\s*jdbc:/i.test(text)) return { jdbcUrl: text };
  return parseJson5Object(text, json === undefined ? (inputEnv ?? input ?? "") : "--json");
}

async function apply(env: Record<string, string>, flags: Flags): Promise<Record<string, unknown>> {
  const place = await locateEntry(configPathOf({ env: process.env, configFile: flags.config }));
  const before = place.env;
  rememberSecretsOf(layerOf(place.file, before).values);
  const movesWorkspace = WORKSPACE_VARIABLES.some((name) => env[name] && before[name] && env[name] !== before[name]);
  const movesHost = hostOf(env.CZ_AGENT_WS_URL) !== hostOf(before.CZ_AGENT_WS_URL) && "CZ_AGENT_WS_URL" in before;
  const stale = [
    ...ACCOUNT_VARIABLES,
    ...(movesWorkspace ? WORKSPACE_VARIABLES : []),
    ...(movesHost ? HOST_VARIABLES : []),
  ];
  const kept = Object.entries(before).filter(([name]) => !flags.replace && (name in env || !stale.includes(name)));
  const after: Record<string, unknown> = { ...Object.fromEntries(kept), ...env };
  // OpenClaw hands an apiKey over as CZ_AGENT_TOKEN, where an old one would beat the new token, unless `env` has that key.
  const token = env.CZ_AGENT_WS_URL && new URL(env.CZ_AGENT_WS_URL).searchParams.get(TOKEN_PARAMETER);
  if (place.hasApiKey && token) after.CZ_AGENT_TOKEN = token;

  if (flags.dryRun) note(`dry-run: would change ${place.file}`);
  else {
    const readOnly = READ_ONLY_SWITCHES.find((name) => /^(1|true)$/i.test(process.env[name]?.trim() ?? ""));
    if (readOnly)
      throw badInput(`${place.file} is read-only, because ${readOnly} is set`, "See the change with --dry-run.");
    const backup = await saveEntry(place, after);
    note(`Applied the studio-agent settings to ${place.file}${backup ? `; the old file is ${backup}` : ""}`);
  }
  const list = (names: string[]): string => names.join(", ") || "(none)";
  note(`added: ${list(Object.keys(after).filter((name) => !(name in before)))}`);
  note(`updated: ${list(Object.keys(after).filter((name) => name in before && before[name] !== after[name]))}`);
  note(`removed: ${list(Object.keys(before).filter((name) => !(name in after)))}`);
  if (place.hasApiKey) note("warning: these settings take the place of the entry's apiKey, which you can remove");
  return after;
}

function printEnv(env: Record<string, unknown>): void {
  const masked = Object.entries(env).map(([name, value]) => [
    name,
    /TOKEN|PASSWORD|SECRET|_PAT$|_KEY$/.test(name) ? MASK : value,
  ]);
  process.stdout.write(`${JSON.stringify({ env: redactJson(Object.fromEntries(masked)) }, null, 2)}\n`);
}

function restartGateway(): void {
  const saved = "The settings are saved, and OpenClaw reloads them by itself unless gateway.reload.mode is off.";
  if (process.env.OPENCLAW_SHELL === "exec") {
    note(`warning: no restart from inside OpenClaw, since that can leave the gateway down. ${saved}`);
    return;
  }
  const { status, error } = spawnSync("openclaw", ["gateway", "restart"], {
    stdio: "ignore",
    timeout: RESTART_TIMEOUT_MS,
  });
  if (status === 0) note("Restarted OpenClaw's gateway");
  else note(`warning: "openclaw gateway restart" failed (${error?.message ?? `exit code ${status}`}). ${saved}`);
}
