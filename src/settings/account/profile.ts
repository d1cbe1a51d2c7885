import { join } from "node:path";
import { parse, TomlError } from "smol-toml";
import * as z from "zod/mini";
import { describeIssue, lenient } from "../../support/parsing/schema.ts";
import { rememberSecret } from "../../support/secrets/redact.ts";
import { readTextFile } from "../../support/text/text.ts";
import { badSetting } from "../not-configured.ts";
import { layerOf, type Variables } from "../sources/layers.ts";
import { gatewayOf, type LoginAccount, rememberSecretsOf, secretOf } from "./account.ts";
import { type OAuthToken, oauthHint, oauthTokenOf } from "./oauth.ts";

const text = z.optional(z.string());
const profileSchema = z.looseObject({
  service: z.string().check(z.minLength(1)),
  instance: z.string(),
  protocol: text,
  pat: text,
  username: text,
  password: text,
  workspace: text,
  schema: text,
  vcluster: text,
  header: z.optional(z.record(z.string(), z.unknown())),
});
const tables = lenient(z.record(z.string(), z.unknown()));
const fileSchema = z.object({ profiles: tables, oauth: tables });

/** A profile of the vendor's cz-cli. Credentials in `beside` are used if it has none, or only OAuth. */
export async function profileAccount(home: string, name: string, beside: Variables): Promise<LoginAccount> {
  const path = join(home, ".clickzetta", "profiles.toml");
  const { profiles = {}, oauth: logins } = await readProfiles(path);
  if (!Object.hasOwn(profiles, name)) {
    throw badSetting(`${path} has no profile "${name}". It has: ${Object.keys(profiles).join(", ") || "none"}`);
  }
  const { data: profile, error } = profileSchema.safeParse(profiles[name]);
  if (!profile) throw badSetting(`Profile "${name}" in ${path}: ${describeIssue(error)}`);
  const own = layerOf(name, { CZ_PAT: profile.pat, CZ_USERNAME: profile.username, CZ_PASSWORD: profile.password });
  rememberSecretsOf(own.values);
  const headers = headersOf(profile);
  const token = /(?:^|;)\s*x-clickzetta-token=([^;\s]+)/i.exec(headers.cookie ?? "")?.[1];
  rememberSecret(token);
  const lasting = secretOf(own.values) ?? (token ? { token } : secretOf(beside, profile.username));
  const saved = lasting ? undefined : oauthTokenOf(profile.oauth, logins);
  const secret = lasting ?? (saved && { token: saved.token });
  const hint = oauthHint(profile.oauth, name);
  if (!secret) {
    if (profile.oauth !== undefined || profile.auth_type === "oauth")
      throw badSetting(`Profile "${name}" in ${path} signs in with OAuth, but has no access token`, hint);
    throw badSetting(
      `Profile "${name}" in ${path} has no credentials`,
      'Add pat = "…" to it, with a personal access token, or a username and a password; or set CZ_PAT.',
    );
  }
  const { apiBase = "" } = gatewayOf({ CZ_SERVICE: profile.service, CZ_PROTOCOL: profile.protocol ?? "https" });
  const implied = {
    CZ_WORKSPACE: profile.workspace,
    CZ_SCHEMA: profile.schema,
    CZ_VCLUSTER: profile.vcluster,
    CZ_INSTANCE_ID: headers.instanceid,
  };
  const reread = async (): Promise<OAuthToken | undefined> => {
    const now = await readProfiles(path);
    const own = profileSchema.safeParse(now.profiles?.[name]).data;
    // A token goes only to the address that it is saved with.
    return own?.service === profile.service ? oauthTokenOf(own.oauth, now.oauth) : undefined;
  };
  const oauth = saved && { ...saved, hint, reread };
  return { kind: "login", apiBase, instanceName: profile.instance, secret, oauth, implied, headers };
}

async function readProfiles(path: string): Promise<z.output<typeof fileSchema>> {
  return fileSchema.safeParse(parseToml(await readTextFile(path), path)).data ?? {};
}

/** By lower-case name. cz-cli takes both a `header` table and quoted keys such as "header.Cookie". */
function headersOf(profile: z.output<typeof profileSchema>): Record<string, string> {
  const dotted = Object.entries(profile).flatMap(([key, value]): [string, unknown][] =>
    /^header\../i.test(key) ? [[key.slice("header.".length), value]] : [],
  );
  const entries = [...Object.entries(profile.header ?? {}), ...dotted];
  return Object.fromEntries(entries.map(([key, value]) => [key.toLowerCase(), String(value)]));
}

/** The parser's own message quotes the lines around the fault, passwords included. */
function parseToml(source: string, path: string): unknown {
  try {
    return parse(source, { integersAsBigInt: "asNeeded" });
  } catch (error) {
    throw badSetting(`${path} is not valid TOML${error instanceof TomlError ? ` at line ${error.line}` : ""}`);
  }
}
