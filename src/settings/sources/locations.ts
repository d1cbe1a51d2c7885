import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import type { Environment } from "../../support/environment.ts";

export function homeOf(env: Environment): string {
  return env.HOME || homedir();
}

export function expandPath(path: string, home: string): string {
  return resolve(/^~($|[\\/])/.test(path) ? join(home, path.slice(1)) : path);
}

function openClawHome(env: Environment): string {
  return expandPath(env.OPENCLAW_HOME?.trim() || "~", homeOf(env));
}

export function openClawStateDir(env: Environment): string {
  return expandPath(env.OPENCLAW_STATE_DIR?.trim() || "~/.openclaw", openClawHome(env));
}

/** OpenClaw's own order: the named file, then the first that exists, then the place for a new one. */
function openClawConfigPath(env: Environment): string {
  const named = env.OPENCLAW_CONFIG_PATH?.trim();
  if (named) return expandPath(named, openClawHome(env));
  const stateDir = openClawStateDir(env);
  const folders = env.OPENCLAW_STATE_DIR?.trim() ? [stateDir] : [stateDir, join(openClawHome(env), ".clawdbot")];
  const candidates = folders.flatMap((folder) => [join(folder, "openclaw.json"), join(folder, "clawdbot.json")]);
  return candidates.find((path) => existsSync(path)) ?? join(stateDir, "openclaw.json");
}

/** The file that `--config` names, or else OpenClaw's. */
export function configPathOf({ env, configFile }: { env: Environment; configFile?: string }): string {
  return configFile ? expandPath(configFile, homeOf(env)) : openClawConfigPath(env);
}

/** Where our entry may be: the published skill read clawdbot.json even beside an openclaw.json. */
export function openClawConfigPaths(env: Environment): string[] {
  const legacy = env.OPENCLAW_CONFIG_PATH?.trim() ? [] : [join(openClawStateDir(env), "clawdbot.json")];
  return [...new Set([openClawConfigPath(env), ...legacy])];
}

export function stateDirOf(env: Environment): string {
  const own = env.CZ_STATE_DIR?.trim();
  return own ? expandPath(own, homeOf(env)) : join(openClawStateDir(env), "studio-agent");
}
