// The access token that `cz-cli auth login` saves. We never refresh it: refresh tokens rotate, so that could sign cz-cli out.
import * as z from "zod/mini";
import { isRecord } from "../../support/parsing/json.ts";
import { lenient } from "../../support/parsing/schema.ts";
import { rememberSecret } from "../../support/secrets/redact.ts";

const number = lenient(z.coerce.number());
const entrySchema = z.object({
  access_token: z.string().check(z.minLength(1)),
  user_id: z.coerce.string(),
  obtained_at: number,
  /** A duration. cz-cli takes 0 for "never". */
  expire_time_ms: number,
});

export interface OAuthToken {
  token: string;
  userId: string;
  expiresAt?: number;
}

/** A profile's `oauth` names a shared table. In older files it holds the tables itself. */
export function oauthTokenOf(pointer: unknown, shared: Record<string, unknown> = {}): OAuthToken | undefined {
  const entries = typeof pointer === "string" ? [shared[pointer]] : isRecord(pointer) ? Object.values(pointer) : [];
  const entry = entries.map((one) => entrySchema.safeParse(one).data).find(Boolean);
  if (!entry) return undefined;
  const { access_token: token, user_id: userId, obtained_at: from, expire_time_ms: lifeMs } = entry;
  rememberSecret(token);
  return { token, userId, expiresAt: from && lifeMs ? from + lifeMs : undefined };
}

export function oauthHint(pointer: unknown, profile: string): string {
  const login = typeof pointer === "string" ? pointer : profile;
  return `Renew it with "cz-cli auth login ${login}". For work that runs unattended, add a personal access token to the profile as pat = "…".`;
}
