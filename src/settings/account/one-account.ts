import { apiBaseOf, TOKEN_PARAMETER } from "../network/addresses.ts";
import { withOneAddress, withoutStrayGateways } from "../network/one-address.ts";
import { isPlaceholderToken } from "../not-configured.ts";
import { type Layer, layerOf, type Variables } from "../sources/layers.ts";
import {
  ACCOUNT_VARIABLES,
  ADDRESS_VARIABLES,
  addressVariable,
  hasSecret,
  only,
  SECRET_VARIABLES,
  without,
} from "../variables.ts";
import { type Account, readAccount } from "./account.ts";
import { isJdbcUrl } from "./jdbc.ts";
import { hostOf, isOtherStudio, untransferable, type Whereabouts, whereaboutsOf } from "./same-studio.ts";

export interface OneAccount {
  account: Account;
  /** The layer that the address came from. */
  origin: string;
  /** Each without what belongs to another account. */
  layers: Layer[];
  /** Those that describe another Studio. */
  foreign: Layer[];
  warnings: string[];
}

const CREDENTIALS = [...SECRET_VARIABLES, "CZ_STUDIO_USERNAME", "CZ_USERNAME"];

/** Takes the account of the first layer that names a Studio. `undefined` if none does. */
export async function chooseAccount(given: Layer[], home: string): Promise<OneAccount | undefined> {
  const warnings: string[] = [];
  const layers = withoutStrayGateways(given, warnings).map((layer) => withOneAddress(layer, warnings));
  const source = layers.find(({ values }) => addressVariable(values));
  if (!source) return undefined;
  const lender = holdsCredentials(source.values) ? undefined : layers.find((layer) => mayLend(layer, source));
  const lent = only(lender?.values ?? {}, CREDENTIALS);
  Object.assign(source.values, lent);
  const account = await accountOf(source, home);
  const here = whereaboutsOfAccount(account, source.values);

  const foreign: Layer[] = [];
  const kept: Layer[] = [];
  for (const layer of layers) {
    if (layer === source) {
      kept.push({ ...layer, values: without(layer.values, Object.keys(lent)) });
      continue;
    }
    const there = await whereaboutsOfLayer(layer, home);
    const name = addressVariable(layer.values);
    if (isOtherStudio(there, here)) {
      foreign.push(layer);
      warnings.push(
        `The Studio is ${here.host}, from ${source.name}. The other one, in ${layer.name}, is ignored, with its user and workspace`,
      );
    } else if (
      layer !== lender &&
      disagree(layer.values, source.values, name ? [name, ...SECRET_VARIABLES] : ["CZ_AGENT_TOKEN"])
    ) {
      warnings.push(`The credentials come from ${source.name}; those in ${layer.name} are not used`);
    }
    const values = without(layer.values, [...ACCOUNT_VARIABLES, ...untransferable(there, here)]);
    kept.push({ ...layer, values: layer === lender ? { ...values, ...lent } : values });
  }
  return { account, origin: source.name, layers: kept, foreign, warnings };
}

function holdsCredentials(values: Variables): boolean {
  const address = values[addressVariable(values) ?? ""] ?? "";
  const inAddress = new RegExp(`[?&](?:${TOKEN_PARAMETER}|password)=([^&]+)`, "i").exec(address)?.[1];
  if (inAddress && !isPlaceholderToken(inAddress)) return true;
  // A socket takes a token, and every other address a password or a personal access token.
  const usable = values.CZ_AGENT_WS_URL ? only(values, ["CZ_AGENT_TOKEN"]) : without(values, ["CZ_AGENT_TOKEN"]);
  return hasSecret(usable);
}

/**
 * Credentials go only to the address in their own source, or to any if that source has none. OpenClaw keeps
 * passwords out of the environment, so the same address can come twice, with its secret only once.
 */
function mayLend({ values }: Layer, source: Layer): boolean {
  const isSameAddress =
    !disagree(values, source.values, ADDRESS_VARIABLES) && !disagree(source.values, values, ADDRESS_VARIABLES);
  const asBeside = { ...without(source.values, CREDENTIALS), ...only(values, CREDENTIALS) };
  return (
    values !== source.values &&
    (!addressVariable(values) || (isSameAddress && !isJdbcUrl(values.CZ_AGENT_TOKEN))) &&
    holdsCredentials(asBeside)
  );
}

function disagree(one: Variables, other: Variables, names: string[]): boolean {
  return names.some((name) => one[name] && !isPlaceholderToken(one[name]) && one[name] !== other[name]);
}

/** Reads a layer's account, and adds to the layer what comes with that account. */
async function accountOf(layer: Layer, home: string): Promise<Account> {
  const { CZ_PROFILE: profile } = layer.values;
  if (profile) {
    const account = await (await import("./profile.ts")).profileAccount(home, profile, layer.values);
    layer.values = { ...layerOf(layer.name, account.implied).values, ...layer.values };
    return account;
  }
  const account = readAccount(layer.values);
  if (account.kind === "token") return account;
  // The source may still have the ids of an earlier token for another instance.
  if ((layer.values.CZ_INSTANCE_NAME ?? account.instanceName) !== account.instanceName)
    layer.values = without(layer.values, ["CZ_INSTANCE_ID", "CZ_INSTANCE_NAME"]);
  Object.assign(layer.values, layerOf(layer.name, account.implied).values);
  return account;
}

function whereaboutsOfAccount(account: Account, values: Variables): Whereabouts {
  const apiBase = account.kind === "token" ? apiBaseOf(account.socketUrl) : account.apiBase;
  const instance = account.kind === "login" && { instanceName: account.instanceName };
  return { ...whereaboutsOf(values), host: hostOf(new URL(apiBase)), ...instance };
}

async function whereaboutsOfLayer({ values }: Layer, home: string): Promise<Whereabouts | undefined> {
  if (!values.CZ_PROFILE) return whereaboutsOf(values);
  const { profileAccount } = await import("./profile.ts");
  return profileAccount(home, values.CZ_PROFILE, values).then(
    (account) => whereaboutsOfAccount(account, values),
    () => whereaboutsOf(values),
  );
}
