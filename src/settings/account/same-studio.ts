import { isLoopback, TOKEN_PARAMETER } from "../network/addresses.ts";
import type { Variables } from "../sources/layers.ts";
import { addressVariable, STUDIO_VARIABLES, USER_VARIABLES } from "../variables.ts";
import { gatewayOf } from "./account.ts";
import { parseJdbcUrl } from "./jdbc.ts";
import { claimsOf } from "./token.ts";

/** What some settings say of their Studio and user. Anything may be unknown. */
export interface Whereabouts {
  host: string;
  instanceName?: string;
  instanceId?: string;
  tenantId?: string;
  userId?: string;
  username?: string;
}

/** `undefined` for settings that name no Studio. An address that cannot be read equals only its own text. */
export function whereaboutsOf(values: Variables): Whereabouts | undefined {
  const name = addressVariable(values);
  if (!name) return undefined;
  const address = values[name] as string;
  try {
    if (name === "CZ_AGENT_WS_URL") return ofSocket(new URL(address), values);
    if (name === "CZ_PROFILE") return { host: `profile ${address}` };
    const {
      apiBase = "",
      instanceName,
      username,
    } = /JDBC|TOKEN/.test(name) ? parseJdbcUrl(address) : { ...gatewayOf(values), username: values.CZ_STUDIO_USERNAME };
    return { host: hostOf(new URL(apiBase)), instanceName, username };
  } catch {
    return { host: address };
  }
}

function ofSocket(url: URL, values: Variables): Whereabouts {
  const claims = claimsOf(values.CZ_AGENT_TOKEN ?? url.searchParams.get(TOKEN_PARAMETER) ?? undefined);
  return {
    host: hostOf(url),
    instanceName: values.CZ_INSTANCE_NAME,
    instanceId: values.CZ_INSTANCE_ID ?? claims.instanceId,
    tenantId: values.CZ_TENANT_ID ?? claims.tenantId,
    userId: values.CZ_USER_ID ?? claims.userId,
    username: values.CZ_USERNAME ?? claims.username,
  };
}

export function hostOf(url: URL): string {
  return isLoopback(url) ? `localhost:${url.port}` : url.host;
}

function differ(one: Whereabouts, other: Whereabouts, keys: (keyof Whereabouts)[]): boolean {
  return keys.some((key) => one[key] && other[key] && one[key] !== other[key]);
}

/** One host serves many companies' instances, so the host alone is not enough. */
export function isOtherStudio(one: Whereabouts | undefined, other: Whereabouts | undefined): boolean {
  return Boolean(one && other && differ(one, other, ["host", "instanceName", "instanceId", "tenantId"]));
}

/** The variables that must not go from settings of one account to those of another. */
export function untransferable(from: Whereabouts | undefined, to: Whereabouts | undefined): string[] {
  if (isOtherStudio(from, to)) return STUDIO_VARIABLES;
  return from && to && differ(from, to, ["userId", "username"]) ? USER_VARIABLES : [];
}
