import * as z from "zod/mini";
import { Failure } from "../../support/failure.ts";
import { isRecord, tryParseJson } from "../../support/parsing/json.ts";
import { idText } from "../../support/parsing/schema.ts";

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

/** Why the text is not a JWT, which Studio's tokens are. `undefined` if it is one. */
export function whyNoToken(token: string): string | undefined {
  const stray = /^["'`]|["'`;,]$|\s/.exec(token)?.[0];
  if (/^(bearer\s|x-clickzetta-token[=:])/i.test(token)) return "it starts with a header's or cookie's name";
  if (stray) return `it contains ${stray.trim() ? `a stray ${stray}` : "a space or a line break"}`;
  const parts = token.split(".");
  if (parts.length !== 3 || parts.includes("")) return "it is not three parts with dots between them";
  const isJson = (part: string): boolean => isRecord(tryParseJson(Buffer.from(part, "base64url").toString()));
  const isWhole = /^[\w.=+/-]+$/.test(token) && isJson(parts[1] as string);
  return isWhole ? undefined : "characters in it were lost or changed";
}

/** A local server may accept any word as a token. Text that looks partly like a JWT was meant to be one. */
export function isMangled(token: string): boolean {
  return whyNoToken(token) !== undefined && /eyJ|\s/.test(token);
}

export function noTokenMessage(token: string): string {
  return `The token is not valid: ${whyNoToken(token)}`;
}

export const COPY_TOKEN_HINT =
  "Copy the whole value of the cookie X-ClickZetta-Token again, and apply it with configure-skill.mjs.";

/** When a token that we cannot renew expires, and how the user renews it. */
export interface TokenLife {
  expiresAt?: number;
  hint: string;
}

export function lifeOf(token: string | undefined): TokenLife {
  return {
    expiresAt: claimsOf(token).expiresAt,
    hint: "Apply a new token with configure-skill.mjs. Or use a JDBC URL or a personal access token, which renew themselves.",
  };
}

/** `leewayMs` allows for a clock that is fast. */
export function expiryFailure({ expiresAt, hint }: TokenLife, leewayMs = 0): Failure | undefined {
  if (expiresAt === undefined || expiresAt + leewayMs > Date.now()) return undefined;
  return new Failure("NETWORK_ERROR", "TOKEN_EXPIRED", `The token expired at ${new Date(expiresAt).toISOString()}`, {
    hint,
  });
}
