import { IDENTITY_VARIABLES } from "./account/identity.ts";
import { isJdbcUrl } from "./account/jdbc.ts";
import { TOKEN_PARAMETER } from "./network/addresses.ts";
import { isPlaceholderToken } from "./not-configured.ts";
import type { Variables } from "./sources/layers.ts";

export const MODE_VARIABLE = "CZ_INTERRUPT_DECISION_MODE";
export const GATEWAY_VARIABLES = ["CZ_STUDIO_API_GATEWAY", "CZ_SERVICE"];
export const ADDRESS_VARIABLES = [
  "CZ_AGENT_WS_URL",
  "CZ_STUDIO_JDBC_URL",
  "CZ_STUDIO_JDBC",
  "CZ_STUDIO_DOMAIN",
  "CZ_STUDIO_API_GATEWAY",
  "CZ_PROFILE",
  "CZ_SERVICE",
];
export const SECRET_VARIABLES = ["CZ_AGENT_TOKEN", "CZ_STUDIO_PASSWORD", "CZ_STUDIO_PAT", "CZ_PAT", "CZ_PASSWORD"];
export const LOGIN_VARIABLES = [
  "CZ_STUDIO_USERNAME",
  "CZ_STUDIO_INSTANCE_ID",
  "CZ_STUDIO_INSTANCE_NAME",
  "CZ_INSTANCE",
  "CZ_PROTOCOL",
];
export const ACCOUNT_VARIABLES = [...ADDRESS_VARIABLES, ...SECRET_VARIABLES, ...LOGIN_VARIABLES];

/** They describe one user. */
export const USER_VARIABLES = ["CZ_USER_ID", "CZ_USERNAME", "CZ_CONVERSATION_ID", "CZ_ALWAYS_ALLOW_TOOLS"];

/** They describe one Studio. Timeouts, proxies and similar settings apply to any Studio. */
export const STUDIO_VARIABLES = [
  ...new Set([...IDENTITY_VARIABLES, ...USER_VARIABLES, "CZ_SCHEMA", "CZ_VCLUSTER"]),
].filter((name) => name !== "CZ_SESSION_ID");

/**
 * Which of the variables that name a Studio is used. OpenClaw passes its API key field as CZ_AGENT_TOKEN.
 * Only a socket URL with its own token overrides a JDBC URL there.
 */
export function addressVariable(values: Variables): string | undefined {
  if (isJdbcUrl(values.CZ_AGENT_TOKEN) && !values.CZ_AGENT_WS_URL?.includes(`${TOKEN_PARAMETER}=`))
    return "CZ_AGENT_TOKEN";
  const first = ADDRESS_VARIABLES.find((name) => values[name]);
  const isStray = first === "CZ_STUDIO_API_GATEWAY" && !values.CZ_STUDIO_INSTANCE_NAME && !values.CZ_INSTANCE;
  return isStray && values.CZ_PROFILE ? "CZ_PROFILE" : first;
}

/** Includes variables that we do not know, such as a Kafka password. */
export function isSecretVariable(name: string): boolean {
  return /TOKEN|PASS|SECRET|_PAT$|KEY/.test(name);
}

export function hasSecret(values: Variables): boolean {
  return SECRET_VARIABLES.some((name) => values[name] !== undefined && !isPlaceholderToken(values[name]));
}

export function only(values: Variables, names: string[]): Variables {
  return Object.fromEntries(Object.entries(values).filter(([name]) => names.includes(name)));
}

export function without(values: Variables, names: string[]): Variables {
  return Object.fromEntries(Object.entries(values).filter(([name]) => !names.includes(name)));
}
