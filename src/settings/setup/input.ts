import * as z from "zod/mini";
import { badInput } from "../../support/failure.ts";
import { describeIssue } from "../../support/parsing/schema.ts";
import { nearestName } from "../../support/text/nearest.ts";
import { readAccount, rememberSecretsOf } from "../account/account.ts";
import { IDENTITY_VARIABLES } from "../account/identity.ts";
import { isJdbcUrl } from "../account/jdbc.ts";
import { claimsOf, expiryFailure, isMangled, lifeOf, noTokenMessage } from "../account/token.ts";
import { parseHost, plainTextWarnings, socketUrlOf, TOKEN_PARAMETER, usualSocketPath } from "../network/addresses.ts";
import { NETWORK_VARIABLES } from "../network/network.ts";
import { isPlaceholder, isPlaceholderToken } from "../not-configured.ts";
import type { Variables } from "../sources/layers.ts";
import { readTuning, TUNING_VARIABLES } from "../tuning.ts";
import { ACCOUNT_VARIABLES, addressVariable } from "../variables.ts";

export const TEMPLATE = {
  wsUrl: "<STUDIO_API_HOST>",
  token: "<PASTE_TOKEN>",
  instanceId: "<INSTANCE_ID>",
  instanceName: "<INSTANCE_NAME>",
  projectId: "<PROJECT_ID>",
  workspace: "<WORKSPACE>",
  interruptDecisionMode: "guarded",
};

const URL_KEYS = ["wsUrl", "wsBaseUrl", "baseUrl", "url"];
const TOKEN_KEYS = ["token", "wsToken", "cztToken"];
const REQUIRED_WITH_TOKEN = ["instanceId", "instanceName", "projectId", "workspace"];
const ACCOUNT_AND_IDENTITY = [...ACCOUNT_VARIABLES, ...IDENTITY_VARIABLES];
const KNOWN_VARIABLES = [
  ...ACCOUNT_AND_IDENTITY,
  ...TUNING_VARIABLES,
  ...NETWORK_VARIABLES,
  "CZ_SCHEMA",
  "CZ_VCLUSTER",
];

const camelCase = (variable: string): string =>
  variable
    .slice(3)
    .toLowerCase()
    .replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());

const TOP_KEYS = new Map([
  ...KNOWN_VARIABLES.map((variable) => [camelCase(variable), variable] as const),
  ["jdbcUrl", "CZ_STUDIO_JDBC_URL"],
]);
const IDENTITY_KEYS = new Map([
  ...IDENTITY_VARIABLES.map((variable) => [variable.slice(3).toLowerCase(), variable] as const),
  ["token", "CZ_AGENT_TOKEN"],
]);

const scalar = z.nullable(
  z.union([z.string(), z.number(), z.boolean(), z.array(z.string())], "must be text or a number"),
);
const group = z.nullish(z.record(z.string(), z.unknown()));
const inputSchema = z.object({ identity: group, env: group });

export interface Setup {
  /** What to save under the skill's `env`. */
  env: Record<string, string>;
  warnings: string[];
  errors: string[];
  /** The input names no account, and changes only how the saved one is used. */
  isAdjustment?: boolean;
}

/** Turns a set-up file into the skill's variables, with its errors and warnings. */
export function readSetup(input: Record<string, unknown>, keepsTokenVariable: boolean, hasAccount: boolean): Setup {
  const { data, error } = inputSchema.safeParse(input);
  if (!data) throw badInput(describeIssue(error));
  const { identity: _identity, env: _env, ...top } = input;
  const setup: Setup = { env: {}, warnings: [], errors: [] };
  const aliases: Variables = {};

  const take = (source: Record<string, unknown>, keys: Map<string, string>, others: string[] = []): void => {
    for (const [key, raw] of Object.entries(source)) {
      const variable = keys.get(key) ?? (key.startsWith("CZ_") ? key : undefined);
      const value = scalar.safeParse(raw);
      const text = String(value.data ?? "").trim();
      if (!others.includes(key) && !KNOWN_VARIABLES.includes(variable ?? "")) {
        const nearest = nearestName(key, variable ? KNOWN_VARIABLES : [...others, ...keys.keys()]);
        setup.warnings.push(`Unknown key "${key}"${nearest ? `: did you mean "${nearest}"?` : ""}`);
      } else if (!value.success) setup.errors.push(`${key} must be text or a number`);
      if (text && others.includes(key)) aliases[key] = text;
      else if (text && variable) setup.env[variable] = text;
    }
  };
  take(data.env ?? {}, new Map());
  take(top, TOP_KEYS, [...URL_KEYS, ...TOKEN_KEYS]);
  take(data.identity ?? {}, IDENTITY_KEYS);

  const { CZ_AGENT_WS_URL, CZ_AGENT_TOKEN, ...rest } = setup.env;
  const address = URL_KEYS.map((key) => aliases[key]).find(Boolean) ?? CZ_AGENT_WS_URL;
  const token = TOKEN_KEYS.map((key) => aliases[key]).find(Boolean) ?? CZ_AGENT_TOKEN;
  rememberSecretsOf({ ...setup.env, CZ_AGENT_WS_URL: address, CZ_AGENT_TOKEN: token });
  const names = Object.keys(setup.env);
  const namesAccount = address || token || names.some((name) => ACCOUNT_AND_IDENTITY.includes(name));
  const isAdjustment = hasAccount && names.length > 0 && !namesAccount;
  const pasted = [address, token].find(isJdbcUrl);
  setup.env = pasted ? { ...rest, CZ_STUDIO_JDBC_URL: pasted } : rest;

  if (pasted || (!address && addressVariable(setup.env))) checkLogin(setup);
  else if (!isAdjustment) addSocket(setup, address, token, keepsTokenVariable);
  readTuning(setup.env, false);
  return { ...setup, isAdjustment };
}

function checkLogin({ env, warnings }: Setup): void {
  if (env.CZ_PROFILE) return;
  const account = readAccount(env);
  if (account.kind === "login") warnings.push(...plainTextWarnings(new URL(account.apiBase)));
}

function addSocket(setup: Setup, address: string | undefined, given: string | undefined, keepsToken: boolean): void {
  const { env, errors, warnings } = setup;
  const demand = (key: string, value: string | undefined, isUnfilled = isPlaceholder): boolean => {
    if (!value)
      errors.push(
        `Missing required field: ${key} (${TOP_KEYS.get(key) ?? (key === "token" ? "CZ_AGENT_TOKEN" : "CZ_AGENT_WS_URL")})`,
      );
    else if (isUnfilled(value)) errors.push(`${key} is still a placeholder: put the real value there`);
    return Boolean(value && !isUnfilled(value));
  };
  const base = demand("wsUrl", address?.split("?")[0]) && address ? parseHost(address, "wsUrl") : undefined;
  const token = given ?? base?.searchParams.get(TOKEN_PARAMETER) ?? undefined;
  demand("token", token, isPlaceholderToken);
  for (const key of REQUIRED_WITH_TOKEN) demand(key, env[TOP_KEYS.get(key) ?? ""]);
  if (!base || !token || errors.length > 0) return;

  const url = socketUrlOf(base, token);
  setup.env = { CZ_AGENT_WS_URL: url.href, ...(keepsToken && { CZ_AGENT_TOKEN: token }), ...env };
  const usualPath = usualSocketPath(url);
  if (url.pathname !== usualPath)
    warnings.push(`The path ${url.pathname} is kept, though this host usually uses ${usualPath}`);
  const { userId, tenantId } = claimsOf(token);
  if (isMangled(token)) warnings.push(noTokenMessage(token));
  else {
    if (!userId && !env.CZ_USER_ID) warnings.push("The token has no user id. Add userId");
    if (!tenantId && !env.CZ_TENANT_ID) warnings.push("The token has no tenant id. Add tenantId");
  }
  const expired = expiryFailure(lifeOf(token));
  warnings.push(...plainTextWarnings(url), ...(expired ? [expired.message] : []));
}
