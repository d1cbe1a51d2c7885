import { rememberSecret } from "../../support/secrets/redact.ts";
import { badSetting } from "../not-configured.ts";

export interface Jdbc {
  instanceName: string;
  apiBase: string;
  username?: string;
  password?: string;
  workspace?: string;
  schema?: string;
  vcluster?: string;
}

export const JDBC_FORM = "It should look like jdbc:clickzetta://INSTANCE.HOST/WORKSPACE?username=…&password=…";

export function isJdbcUrl(text: string | undefined): text is string {
  return /^jdbc:/i.test(text ?? "");
}

/** Not `URL`: that would turn a password's `+` into a space and drop all after its `#`. */
export function parseJdbcUrl(text: string): Jdbc {
  const [, instanceName, host, path = "", query = ""] =
    /^jdbc:clickzetta:\/\/([\w-]+)\.([\w.:-]+)(\/[^?]*)?(?:\?(.*))?$/is.exec(text.trim()) ?? [];
  const parameters = new Map(
    query.split("&").map((pair) => {
      const [name = "", ...value] = pair.split("=");
      return [name.toLowerCase(), decode(value.join("="))];
    }),
  );
  const [username, password] = [parameters.get("username") ?? parameters.get("user"), parameters.get("password")];
  rememberSecret(password);
  if (!instanceName || !host || !URL.canParse(`https://${host}`))
    throw badSetting("The JDBC URL is not valid", JDBC_FORM);
  if (/[?&]password=[^&]*&[^=&]+(&|$)/i.test(text)) {
    throw badSetting("The JDBC URL's password seems to contain an &", "Write it as %26.");
  }

  const segments = path.split("/").filter(Boolean).map(decode);
  const prefix = segments.length > 1 && segments[0]?.toLowerCase() === "api" ? `/${segments.shift()}` : "";
  const protocol = parameters.get("protocol") ?? (parameters.get("use_http") === "true" ? "http" : "https");
  return {
    instanceName,
    apiBase: `${protocol.toLowerCase() === "http" ? "http" : "https"}://${host}${prefix}`,
    username,
    password,
    workspace: parameters.get("workspace") || segments[0],
    schema: parameters.get("schema"),
    vcluster: parameters.get("vcluster") || parameters.get("virtualcluster"),
  };
}

/** A `%` that starts no escape is a character of the password. */
function decode(text: string): string {
  return text.replace(/(?:%[0-9a-f]{2})+/gi, (escapes) => {
    try {
      return decodeURIComponent(escapes);
    } catch {
      return escapes;
    }
  });
}
