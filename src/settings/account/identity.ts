import { notConfigured } from "../not-configured.ts";
import { claimsOf, whyNoToken } from "./token.ts";

/** Each is also a variable: CZ_ and the key in upper case. */
const FROM_SETTINGS = [
  "user_id",
  "tenant_id",
  "instance_id",
  "session_id",
  "instance_name",
  "project_id",
  "project_name",
  "workspace",
  "workspace_id",
  "username",
] as const;
const FROM_STDIN_ONLY = [
  "token",
  "env",
  "region_id",
  "region_code",
  "base_url",
  "login_url",
  "vcluster",
  "schema",
] as const;
const REQUIRED = ["user_id", "tenant_id", "instance_id"] as const;

export const IDENTITY_KEYS = [...FROM_SETTINGS, ...FROM_STDIN_ONLY];
export const IDENTITY_VARIABLES = FROM_SETTINGS.map(variableOf);

/** The user and workspace that every frame names. Unset keys are left out. */
export type Identity = Partial<Record<(typeof IDENTITY_KEYS)[number], string>>;

function variableOf(key: string): string {
  return `CZ_${key.toUpperCase()}`;
}

export function withoutBlanks(identity: Identity): Identity {
  return Object.fromEntries(Object.entries(identity).filter(([, value]) => value));
}

export function readIdentity(values: Record<string, string | undefined>): Identity {
  return withoutBlanks(Object.fromEntries(FROM_SETTINGS.map((key) => [key, values[variableOf(key)]])));
}

/** Fills what is unset from the token's claims. */
export function withClaims(identity: Identity): Identity {
  const { userId, tenantId, instanceId, username } = claimsOf(identity.token);
  const defaults = { user_id: userId, tenant_id: tenantId, instance_id: instanceId, username };
  return withoutBlanks({ ...defaults, session_id: "openclaw-session", ...identity });
}

export function missingIdentity(identity: Identity): string[] {
  return REQUIRED.filter((key) => !identity[key]);
}

export function requireIdentity(identity: Identity): void {
  const missing = missingIdentity(identity);
  if (missing.length === 0) return;
  const why = identity.token && whyNoToken(identity.token);
  const noToken = identity.token
    ? why
      ? `, and the token is not valid: ${why}`
      : ""
    : ", and no token is set with the address";
  throw notConfigured(`identity lacks ${missing.join(", ")} (${missing.map(variableOf).join(", ")})${noToken}`);
}
