import * as z from "zod/mini";
import { Failure } from "../support/failure.ts";
import { isRecord, tryParseJson } from "../support/json.ts";
import { idText } from "../support/schema.ts";

export const SANDBOX_ISSUER = "studio-agent-sandbox";

export interface Claims {
  userId?: string;
  tenantId?: string;
  instanceId?: string;
  username?: string;
  expiresAt?: number;
  isSandbox: boolean;
}

/** What a JWT says of itself. Nothing is verified: that is the server's job. */
export function claimsOf(token: string | undefined): Claims {
  const payload = tryParseJson(Buffer.from(token?.split(".")[1] ?? "", "base64url").toString());
  const claims = isRecord(payload) ? payload : {};
  const first = (...names: string[]): string | undefined =>
    names.map((name) => z.safeParse(idText, claims[name] ?? "").data).find(Boolean);
  return {
    userId: first("userId", "user_id"),
    tenantId: first("tenantId", "tenant_id", "accountId", "account_id"),
    instanceId: first("instanceId", "instance_id"),
    username: first("userName", "username"),
    expiresAt: Number(first("exp")) * 1000 || undefined,
    isSandbox: claims.iss === SANDBOX_ISSUER,
  };
}

export function expiryFailure(token: string | undefined): Failure | undefined {
  const { expiresAt } = claimsOf(token);
  if (expiresAt === undefined || expiresAt > Date.now()) return undefined;
  return new Failure("NETWORK_ERROR", "TOKEN_EXPIRED", `The token expired at ${new Date(expiresAt).toISOString()}`, {
    hint: "Apply a new token with configure-skill.mjs, or use a JDBC URL or personal access token, which renew themselves.",
  });
}
