import { rememberSecret } from "../../support/secrets/redact.ts";
import { parseAddress, parseHost, TOKEN_PARAMETER, withScheme } from "../network/addresses.ts";
import { badSetting, isPlaceholder, isPlaceholderToken, notConfigured } from "../not-configured.ts";
import type { Variables } from "../sources/layers.ts";
import { ADDRESS_VARIABLES, addressVariable, GATEWAY_VARIABLES, SECRET_VARIABLES } from "../variables.ts";
import { isJdbcUrl, JDBC_FORM, parseJdbcUrl } from "./jdbc.ts";
import type { OAuthToken } from "./oauth.ts";

/** An address with its credentials. */
export type Account = TokenAccount | LoginAccount;

export interface TokenAccount {
  kind: "token";
  socketUrl: URL;
  token: string | undefined;
}

export interface LoginAccount {
  kind: "login";
  apiBase: string;
  instanceName: string;
  /** A `token` comes from a cz-cli profile: a browser's cookie, or OAuth. It needs no login, and we cannot renew it. */
  secret: { accessToken: string } | { username: string; password: string } | { token: string };
  /** Set when the `token` is from OAuth. `reread` gives the token that cz-cli has saved by now. */
  oauth?: OAuthToken & { hint: string; reread(): Promise<OAuthToken | undefined> };
  /** Other settings that came with it, such as a JDBC URL's workspace. */
  implied: Variables;
  /** A profile's own headers, for this Studio's API and socket. */
  headers?: Record<string, string>;
}

export function rememberSecretsOf(values: Variables): void {
  const inUrl = new RegExp(`${TOKEN_PARAMETER}=([^&#]+)`, "i").exec(values.CZ_AGENT_WS_URL ?? "")?.[1];
  const ofProxy = /^(?:\w+:\/\/)?[^:@]*:(.+)@/.exec(values.CZ_PROXY_URL ?? "")?.[1];
  for (const secret of [inUrl, ofProxy, ...SECRET_VARIABLES.map((name) => values[name])]) {
    if (secret && !isPlaceholderToken(secret) && !isJdbcUrl(secret)) rememberSecret(secret);
  }
}

/** The account that one source describes, unless that is a profile. */
export function readAccount(values: Variables): Account {
  const name = addressVariable(values) ?? "";
  const address = values[name] ?? "";
  if (name === "CZ_AGENT_WS_URL")
    return tokenAccount(address, isJdbcUrl(values.CZ_AGENT_TOKEN) ? undefined : values.CZ_AGENT_TOKEN);
  return /JDBC|TOKEN/.test(name) ? jdbcAccount(address, values) : gatewayAccount(values);
}

function tokenAccount(address: string, given: string | undefined): TokenAccount {
  if (isPlaceholder(address.split("?")[0] ?? "")) throw placeholder("CZ_AGENT_WS_URL");
  const socketUrl = withScheme(parseAddress(address, "CZ_AGENT_WS_URL"), "ws");
  const candidates = [given, socketUrl.searchParams.get(TOKEN_PARAMETER) || undefined];
  const [own, inUrl] = candidates.map((token) => (token && !isPlaceholderToken(token) ? token : undefined));
  const token = own ?? inUrl;
  if (!token && candidates.some(Boolean)) throw placeholder("The token");
  if (token && !inUrl) socketUrl.searchParams.set(TOKEN_PARAMETER, token);
  for (const secret of [inUrl, socketUrl.password]) rememberSecret(secret);
  return { kind: "token", socketUrl, token };
}

function jdbcAccount(text: string, values: Variables): LoginAccount {
  if (isPlaceholder(text) || /^[^?]*<\w+>/.test(text)) throw placeholder("The JDBC URL");
  const { apiBase, instanceName, username, password, workspace, schema, vcluster } = parseJdbcUrl(text);
  if (isPlaceholder(password ?? "")) throw placeholder("The JDBC URL's password");
  const secret = username && password ? { username, password } : secretOf(values, username);
  if (!secret) {
    const hint = `${JDBC_FORM}, or set CZ_PAT in the same place.`;
    throw badSetting(`The JDBC URL has no ${username ? "password" : "username"}`, hint);
  }
  const implied = { CZ_WORKSPACE: workspace, CZ_SCHEMA: schema, CZ_VCLUSTER: vcluster };
  return { kind: "login", apiBase, instanceName, secret, implied: { ...implied, ...statedInstance(values) } };
}

function gatewayAccount(values: Variables): LoginAccount {
  const unresolved = [...ADDRESS_VARIABLES, ...SECRET_VARIABLES].find((name) => isPlaceholder(values[name] ?? ""));
  if (unresolved && unresolved !== "CZ_AGENT_TOKEN") throw placeholder(unresolved);
  const { apiBase, instanceName } = gatewayOf(values);
  if (!apiBase) throw notConfigured("CZ_STUDIO_API_GATEWAY is missing, and CZ_STUDIO_DOMAIN does not imply it");
  if (!instanceName) throw notConfigured("CZ_STUDIO_INSTANCE_NAME is missing");
  const secret = secretOf(values);
  if (!secret)
    throw notConfigured("The address has no credentials: set CZ_PAT, or CZ_STUDIO_USERNAME and CZ_STUDIO_PASSWORD");
  return { kind: "login", apiBase, instanceName, secret, implied: statedInstance(values) };
}

function statedInstance(values: Variables): Variables {
  return { CZ_INSTANCE_ID: values.CZ_STUDIO_INSTANCE_ID };
}

export function secretOf(values: Variables, namedUser?: string): LoginAccount["secret"] | undefined {
  const accessToken = values.CZ_STUDIO_PAT ?? values.CZ_PAT;
  const username = namedUser ?? values.CZ_STUDIO_USERNAME ?? values.CZ_USERNAME;
  const password = values.CZ_STUDIO_PASSWORD ?? values.CZ_PASSWORD;
  return accessToken ? { accessToken } : username && password ? { username, password } : undefined;
}

/** Where a domain, a gateway or a cz-cli service leads. */
export function gatewayOf(values: Variables): { apiBase?: string; instanceName?: string } {
  const domain = values.CZ_STUDIO_DOMAIN ? parseHost(values.CZ_STUDIO_DOMAIN, "CZ_STUDIO_DOMAIN") : undefined;
  const instanceName =
    values.CZ_STUDIO_INSTANCE_NAME ?? values.CZ_INSTANCE ?? values.CZ_INSTANCE_NAME ?? domain?.hostname.split(".")[0];
  const name = GATEWAY_VARIABLES.find((one) => values[one]) ?? "";
  const text = values[name];
  if (!text) return { apiBase: vendorGatewayOf(domain), instanceName };
  const scheme = values.CZ_PROTOCOL && !text.includes("://") ? `${values.CZ_PROTOCOL}://` : "";
  const url = withScheme(parseHost(scheme + text, name), "http");
  return { apiBase: url.origin + url.pathname.replace(/\/+$/, ""), instanceName };
}

/** Only the vendor's own domains imply a gateway: a password must not go to a host that nobody named. */
function vendorGatewayOf(domain: URL | undefined): string | undefined {
  const [, before = "", stage = "", brand] =
    /^(?:(.*)\.)?(dev-|sit-|uat-)?app\.(clickzetta|singdata)\.com$/.exec(domain?.hostname ?? "") ?? [];
  const last = before.split(".").at(-1) ?? "";
  // A lone label is the instance, unless it looks like a region.
  const region = before.includes(".") || /^[a-z]{2}-.+-(aws|\w+cloud)$/.test(last) ? `${last}.` : "";
  return brand && (before || stage) ? `https://${region}${stage}api.${brand}.com` : undefined;
}

function placeholder(what: string): Error {
  return notConfigured(`${what} is a placeholder, an unresolved \${VARIABLE} or a redaction marker, not a real value`);
}
