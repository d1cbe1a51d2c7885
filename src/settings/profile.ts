import { join } from "node:path";
import { parse, TomlError } from "smol-toml";
import * as z from "zod/mini";
import { describeIssue } from "../support/schema.ts";
import { readTextFile } from "../support/text.ts";
import type { Variables } from "./layers.ts";
import { badSetting } from "./not-configured.ts";

const text = z.optional(z.string());
const profileSchema = z.object({
  service: z.string(),
  instance: z.string(),
  protocol: text,
  pat: text,
  username: text,
  password: text,
  workspace: text,
  schema: text,
  vcluster: text,
});
const fileSchema = z.object({ profiles: z.optional(z.record(z.string(), z.unknown())) });

/** A profile of the vendor's cz-cli, as our variables. */
export async function readProfile(home: string, name: string): Promise<Variables> {
  const path = join(home, ".clickzetta", "profiles.toml");
  const profiles = fileSchema.safeParse(parseToml(await readTextFile(path), path)).data?.profiles ?? {};
  if (!Object.hasOwn(profiles, name)) {
    throw badSetting(`${path} has no profile "${name}". It has: ${Object.keys(profiles).join(", ") || "none"}`);
  }
  const { data: profile, error } = profileSchema.safeParse(profiles[name]);
  if (!profile) throw badSetting(`Profile "${name}" in ${path}: ${describeIssue(error)}`);
  return {
    CZ_SERVICE: profile.service,
    CZ_PROTOCOL: profile.protocol ?? "https",
    CZ_INSTANCE: profile.instance,
    CZ_PAT: profile.pat,
    CZ_USERNAME: profile.username,
    CZ_PASSWORD: profile.password,
    CZ_WORKSPACE: profile.workspace,
    CZ_SCHEMA: profile.schema,
    CZ_VCLUSTER: profile.vcluster,
  };
}

/** The parser's own message quotes the lines around the fault, passwords included. */
function parseToml(source: string, path: string): unknown {
  try {
    return parse(source, { integersAsBigInt: "asNeeded" });
  } catch (error) {
    throw badSetting(`${path} is not valid TOML${error instanceof TomlError ? ` at line ${error.line}` : ""}`);
  }
}
