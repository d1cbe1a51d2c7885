import { existsSync } from "node:fs";
import type { Environment } from "../../support/environment.ts";
import { rememberSecretsOf } from "../account/account.ts";
import { isJdbcUrl } from "../account/jdbc.ts";
import { untransferable, whereaboutsOf } from "../account/same-studio.ts";
import { TOKEN_PARAMETER } from "../network/addresses.ts";
import { layerOf, WORKSPACE_VARIABLES } from "../sources/layers.ts";
import { configPathOf, openClawConfigPaths } from "../sources/locations.ts";
import { readTuning } from "../tuning.ts";
import { ACCOUNT_VARIABLES, MODE_VARIABLE } from "../variables.ts";
import { type EntryChange, type EntryPlace, locateEntry } from "./edit-config.ts";

export interface SavedEntry extends EntryPlace {
  /** The current approval mode. */
  mode?: unknown;
  hasAccount: boolean;
}

export async function readEntry(env: Environment, configFile: string | undefined): Promise<SavedEntry> {
  const place = await locateEntry(configPathOf({ env, configFile }));
  rememberSecretsOf(layerOf(place.file, { CZ_AGENT_TOKEN: place.apiKey, ...place.env }).values);
  // An entry in the published skill's clawdbot.json counts until we write one that hides it.
  const isEmpty = !place.apiKey && Object.keys(place.env).length === 0;
  const [, legacy] = configFile || !isEmpty ? [] : openClawConfigPaths(env);
  const current = legacy && existsSync(legacy) ? await locateEntry(legacy).catch(() => place) : place;
  return { ...place, mode: current.env[MODE_VARIABLE], hasAccount: !isEmpty };
}

/** The entry with the same account, and these settings added. */
export function adjustEntry(entry: SavedEntry, env: Record<string, string>): EntryChange {
  const mode = env[MODE_VARIABLE] && { [MODE_VARIABLE]: readTuning(env, false).decisionMode };
  return { env: { ...entry.env, ...env, ...mode }, dropsApiKey: false };
}

/** The entry after new settings. An old secret never goes to a new address, and the approval mode is never lost. */
export function changeEntry(entry: SavedEntry, env: Record<string, string>, replaces: boolean): EntryChange {
  const before = layerOf(entry.file, { CZ_AGENT_TOKEN: entry.apiKey, ...entry.env }).values;
  const movesWorkspace = WORKSPACE_VARIABLES.some((name) => env[name] && before[name] && env[name] !== before[name]);
  const stale = [
    ...ACCOUNT_VARIABLES,
    ...(movesWorkspace ? WORKSPACE_VARIABLES : []),
    ...untransferable(whereaboutsOf(before), whereaboutsOf(env)),
  ];
  const kept = Object.entries(entry.env).filter(([name]) => !replaces && (name in env || !stale.includes(name)));
  const after: Record<string, unknown> = { ...Object.fromEntries(kept), ...env };
  if (entry.mode) after[MODE_VARIABLE] ??= entry.mode;

  // OpenClaw passes an apiKey as CZ_AGENT_TOKEN, which would override the new account, unless `env` has that key.
  const dropsApiKey = isJdbcUrl(String(entry.apiKey));
  const token = env.CZ_AGENT_WS_URL && new URL(env.CZ_AGENT_WS_URL).searchParams.get(TOKEN_PARAMETER);
  if (entry.apiKey && !dropsApiKey && token) after.CZ_AGENT_TOKEN = token;
  return { env: after, dropsApiKey };
}
