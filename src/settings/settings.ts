import { existsSync } from "node:fs";
import type { Environment } from "../support/environment.ts";
import { messageOf } from "../support/failure.ts";
import { type Account, addressKey, hasSecret, readAccount, rememberSecretsOf } from "./account.ts";
import { isLoopback, plainTextWarnings } from "./addresses.ts";
import { IDENTITY_VARIABLES, type Identity, readIdentity } from "./identity.ts";
import { type Layer, layerOf, type Merged, mergeLayers, type Variables } from "./layers.ts";
import { expandPath, homeOf, openClawConfigPath } from "./locations.ts";
import { type Network, readNetwork } from "./network.ts";
import { notConfigured } from "./not-configured.ts";
import { readTuning, type Tuning } from "./tuning.ts";

export interface SettingsRequest {
  env: Environment;
  /** Variables that flags set. They beat every other source. */
  flags: Variables;
  /** `--config` */
  configFile?: string;
}

export interface Settings extends Merged {
  account: Account;
  /** The layer that the address and credentials came from. */
  accountOrigin: string;
  identity: Identity;
  tuning: Tuning;
  network: Network;
  warnings: string[];
}

export function configPathOf({ env, configFile }: Omit<SettingsRequest, "flags">): string {
  return configFile ? expandPath(configFile, homeOf(env)) : openClawConfigPath(env);
}

/** Flags, then an explicit config file, then the environment, then OpenClaw's config. */
export async function loadSettings(request: SettingsRequest): Promise<Settings> {
  const warnings: string[] = [];
  const layers = await readLayers(request, warnings);
  for (const { values } of layers) rememberSecretsOf(values);

  const source = accountLayer(layers);
  if (!source) {
    // A wrong value is the more useful thing to hear about.
    readTuning(mergeLayers(layers, []).values, false);
    throw notConfigured(`missing CZ_AGENT_WS_URL: neither the environment nor ${configPathOf(request)} names a Studio`);
  }
  const account = await accountOf(source, homeOf(request.env));
  const merged = mergeLayers(layers, [...IDENTITY_VARIABLES, "CZ_CONVERSATION_ID"]);
  const address = account.kind === "token" ? account.socketUrl : new URL(account.apiBase);
  if (account.kind === "login" || account.token) warnings.push(...plainTextWarnings(address));
  return {
    ...merged,
    account,
    accountOrigin: source.name,
    identity: readIdentity(merged.values),
    tuning: readTuning(merged.values, isLoopback(address)),
    network: await readNetwork(merged.values, request.env),
    warnings,
  };
}

async function readLayers(request: SettingsRequest, warnings: string[]): Promise<Layer[]> {
  const [flags, environment] = [layerOf("flags", request.flags), layerOf("environment", request.env)];
  const path = configPathOf(request);
  if (!existsSync(path)) {
    if (request.configFile) warnings.push(`${path} does not exist, so the settings come from the environment`);
    return [flags, environment];
  }
  try {
    const { readSkillVariables } = await import("./openclaw-config.ts");
    const file = layerOf(path, await readSkillVariables(path, request.env));
    return request.configFile ? [flags, file, environment] : [flags, environment, file];
  } catch (error) {
    if (request.configFile || !addressKey({ ...environment.values, ...flags.values })) throw error;
    warnings.push(`OpenClaw's config was left out: ${messageOf(error)}`);
    return [flags, environment];
  }
}

/**
 * The first layer with an address. OpenClaw keeps some secrets out of the environment, so a later layer that
 * names the very same address, and has its secret, is taken in its place.
 */
function accountLayer(layers: Layer[]): Layer | undefined {
  const first = layers.find(({ values }) => addressKey(values));
  const twins = layers.filter(({ values }) => first && addressKey(values) === addressKey(first.values));
  return twins.find(({ values }) => hasSecret(values)) ?? first;
}

/** Reads a layer's account, and adds to the layer what comes with that account. */
async function accountOf(layer: Layer, home: string): Promise<Account> {
  const { CZ_PROFILE: profile, ...others } = layer.values;
  if (profile && !addressKey({ ...others, CZ_SERVICE: undefined })) {
    const { readProfile } = await import("./profile.ts");
    const { values } = layerOf(layer.name, await readProfile(home, profile));
    rememberSecretsOf(values);
    layer.values = { ...values, ...layer.values };
    return readAccount(values);
  }
  const account = readAccount(layer.values);
  if (account.kind === "login") Object.assign(layer.values, layerOf(layer.name, account.implied).values);
  return account;
}
