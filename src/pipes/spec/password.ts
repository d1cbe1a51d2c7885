import type { Environment } from "../../support/environment.ts";
import { badInput } from "../../support/failure.ts";
import { rememberSecret } from "../../support/secrets/redact.ts";
import { readTextFile } from "../../support/text/text.ts";
import type { Kafka } from "./model.ts";

/** Empty for a topic without SASL. */
export async function readPassword({ sasl }: Kafka, env: Environment): Promise<string> {
  if (!sasl) return "";
  const { passwordFile, passwordEnv = "" } = sasl;
  const password = passwordFile ? (await readTextFile(passwordFile)).replace(/\n+$/, "") : env[passwordEnv];
  if (!password) {
    throw badInput(
      `The SASL password is missing: ${passwordFile ?? `the variable ${passwordEnv}`} is ${passwordFile ? "empty" : "not set"}`,
      "OpenClaw does not pass on variables whose names end in _PASSWORD; use passwordFile there.",
    );
  }
  rememberSecret(password);
  return password;
}
