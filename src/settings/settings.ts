import { existsSync } from "node:fs";
import type { Environment } from "../support/environment.ts";
import { messageOf } from "../support/failure.ts";
import { type Account, addressKey, hasSecret, readAccount, rememberSecretsOf } from "./account.ts";
import { isLoopback, plainTextWarnings } from "./addresses.ts";
import { IDENTITY_VARIABLES, type Identity, readIdentity } from "./identity.ts";
import { type Layer, layerOf, type Merged, mergeLayers, type Variables } from "./layers.ts";
import { configPathOf, homeOf, openClawConfigPaths } from "./locations.ts";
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

async function readLayers({ env, flags, configFile }: SettingsRequest, warnings: string[]): Promise<Layer[]> {
  const named = configFile && configPathOf({ env, configFile });
  const isMissing = named !== undefined && !existsSync(named);
  if (isMissing) warnings.push(`${named} does not exist, so the address must come from the environment`);
  const layers = [
    layerOf("flags", flags),
    ...(named && !isMissing ? [await readConfig(named, env)] : []),
    layerOf("environment", env),
  ];
  const hasAddress = layers.some(({ values }) => addressKey(values));
  // A mistyped --config must not lead to the Studio of another file.
  if (isMissing && !hasAddress) return layers;
  try {
    for (const path of openClawConfigPaths(env).filter((one) => one !== named && existsSync(one))) {
      const layer = await readConfig(path, env);
      if (Object.keys(layer.values).length > 0) return [...layers, layer];
    }
    return layers;
  } catch (error) {
    if (!hasAddress) throw error;
    warnings.push(
      `OpenClaw's config was left out, so nothing is approved unasked unless a mode is set elsewhere: ${messageOf(error)}`,
    );
    return [...layers, layerOf("an unreadable config", { CZ_INTERRUPT_DECISION_MODE: "ask" })];
  }
}

async function readConfig(path: string, env: Environment): Promise<Layer> {
  const { readSkillVariables } = await import("./openclaw-config.ts");
  return layerOf(path, await readSkillVariables(path, env));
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
