import { existsSync } from "node:fs";
import type { Environment } from "../support/environment.ts";
import { messageOf } from "../support/failure.ts";
import { type Account, rememberSecretsOf } from "./account/account.ts";
import { IDENTITY_VARIABLES, type Identity, readIdentity } from "./account/identity.ts";
import { chooseAccount } from "./account/one-account.ts";
import { isOtherStudio, whereaboutsOf } from "./account/same-studio.ts";
import { isLoopback, plainTextWarnings } from "./network/addresses.ts";
import { type Network, readNetwork } from "./network/network.ts";
import { isPlaceholder, notConfigured } from "./not-configured.ts";
import { type Layer, layerOf, type Merged, mergeLayers, type Variables } from "./sources/layers.ts";
import { configPathOf, homeOf, openClawConfigPaths } from "./sources/locations.ts";
import { type DecisionMode, isStricter, readTuning, type Tuning } from "./tuning.ts";
import { ACCOUNT_VARIABLES, addressVariable, MODE_VARIABLE, only, STUDIO_VARIABLES, without } from "./variables.ts";

const FLAGS = "flags";
const ENVIRONMENT = "environment";

export interface SettingsRequest {
  env: Environment;
  /** Variables that flags set. They override every other source. */
  flags: Variables;
  /** `--config` */
  configFile?: string;
}

export interface Settings extends Merged {
  account: Account;
  /** The layer that the address came from. */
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

  const chosen = await chooseAccount(withoutInjected(layers, request.env), homeOf(request.env));
  if (!chosen) {
    // An invalid value is reported first, since that is more useful.
    readTuning(mergeLayers(layers, []).values, false);
    throw notConfigured(`missing CZ_AGENT_WS_URL: neither the environment nor ${configPathOf(request)} names a Studio`);
  }
  const { account } = chosen;
  const merged = mergeLayers(chosen.layers, [...IDENTITY_VARIABLES, "CZ_CONVERSATION_ID"]);
  // Only --sandbox gives an address by flag, and whoever passes it knows that their own Studio is left out.
  if (chosen.origin !== FLAGS) {
    keepStrictestMode(merged, chosen.foreign);
    warnings.push(...chosen.warnings, ...conflicts(merged, chosen.layers));
  }
  const address = account.kind === "token" ? account.socketUrl : new URL(account.apiBase);
  if (account.kind === "login" || account.token) warnings.push(...plainTextWarnings(address));
  const network = await readNetwork(merged.values, request.env, warnings);
  const ownHeaders = account.kind === "login" && account.headers && { host: address.host, values: account.headers };
  return {
    ...merged,
    account,
    accountOrigin: chosen.origin,
    identity: readIdentity(merged.values),
    tuning: readTuning(merged.values, isLoopback(address)),
    network: ownHeaders ? { ...network, ownHeaders } : network,
    warnings,
  };
}

/** OpenClaw puts its entry into the environment, where a call that names another Studio finds it beside that address. */
function withoutInjected(layers: Layer[], env: Environment): Layer[] {
  const at = layers.findIndex(({ name }) => name === ENVIRONMENT);
  const [own, entry] = [layers[at] as Layer, layers[at + 1]];
  if (env.OPENCLAW_SHELL !== "exec" || !entry) return layers;
  const injected = [...ACCOUNT_VARIABLES, ...STUDIO_VARIABLES].filter(
    (name) => own.values[name] === entry.values[name],
  );
  const values = without(own.values, injected);
  return isOtherStudio(whereaboutsOf(values), whereaboutsOf(entry.values))
    ? layers.with(at, { ...own, values })
    : layers;
}

/** Ignoring another Studio's settings must not loosen the approval mode. */
function keepStrictestMode({ values, origins }: Merged, foreign: Layer[]): void {
  const modeOf = (own: Variables): DecisionMode => readTuning(only(own, [MODE_VARIABLE]), false).decisionMode;
  for (const layer of foreign) {
    if (!isStricter(modeOf(layer.values), modeOf(values))) continue;
    values[MODE_VARIABLE] = layer.values[MODE_VARIABLE];
    origins[MODE_VARIABLE] = layer.name;
  }
}

function conflicts({ values, origins }: Merged, layers: Layer[]): string[] {
  return [MODE_VARIABLE, ...STUDIO_VARIABLES].flatMap((variable) => {
    const loser = layers.find(({ values: own }) => {
      const value = own[variable];
      return value && values[variable] && value !== values[variable] && !isPlaceholder(value);
    });
    if (!loser || origins[variable] === FLAGS) return [];
    return [
      `${variable} is ${values[variable]}, from ${origins[variable]}, and not ${loser.values[variable]}, as in ${loser.name}`,
    ];
  });
}

async function readLayers({ env, flags, configFile }: SettingsRequest, warnings: string[]): Promise<Layer[]> {
  const named = configFile && configPathOf({ env, configFile });
  const isMissing = named !== undefined && !existsSync(named);
  if (isMissing) warnings.push(`${named} does not exist, so the address must come from the environment`);
  const layers = [
    layerOf(FLAGS, flags),
    ...(named && !isMissing ? [await readConfig(named, env)] : []),
    layerOf(ENVIRONMENT, env),
  ];
  const hasAddress = layers.some(({ values }) => addressVariable(values));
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
      `OpenClaw's config cannot be read, so the approval mode is ask unless it is set elsewhere: ${messageOf(error)}`,
    );
    return [...layers, layerOf("an unreadable config", { [MODE_VARIABLE]: "ask" })];
  }
}

async function readConfig(path: string, env: Environment): Promise<Layer> {
  const { readSkillVariables } = await import("./sources/openclaw-config.ts");
  return layerOf(path, await readSkillVariables(path, env));
}
