import { rememberSecret } from "../support/redact.ts";
import { parseAddress, parseHost, TOKEN_PARAMETER, withScheme } from "./addresses.ts";
import { isJdbcUrl, parseJdbcUrl } from "./jdbc.ts";
import type { Variables } from "./layers.ts";
import { isPlaceholder, isPlaceholderToken, notConfigured } from "./not-configured.ts";

/** An address with its credentials. Both always come from one layer. */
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
  secret: { accessToken: string } | { username: string; password: string };
  /** Other settings that came with it, such as a JDBC URL's workspace. */
  implied: Variables;
}

export const ADDRESS_VARIABLES = [
  "CZ_AGENT_WS_URL",
  "CZ_STUDIO_JDBC_URL",
  "CZ_STUDIO_JDBC",
  "CZ_STUDIO_DOMAIN",
  "CZ_STUDIO_API_GATEWAY",
  "CZ_PROFILE",
  "CZ_SERVICE",
];
export const SECRET_VARIABLES = ["CZ_AGENT_TOKEN", "CZ_STUDIO_PASSWORD", "CZ_STUDIO_PAT", "CZ_PAT", "CZ_PASSWORD"];
export const LOGIN_VARIABLES = [
  "CZ_STUDIO_USERNAME",
  "CZ_STUDIO_INSTANCE_ID",
  "CZ_STUDIO_INSTANCE_NAME",
  "CZ_INSTANCE",
  "CZ_PROTOCOL",
];

/** Equal for layers that name the same address; empty for one that names none. */
export function addressKey(values: Variables): string {
  const pasted = isJdbcUrl(values.CZ_AGENT_TOKEN) ? [values.CZ_AGENT_TOKEN] : [];
  return [...ADDRESS_VARIABLES.map((name) => values[name]), ...pasted].filter(Boolean).join("\n");
}

export function hasSecret(values: Variables): boolean {
  return SECRET_VARIABLES.some((name) => values[name] !== undefined && !isPlaceholderToken(values[name]));
}

export function rememberSecretsOf(values: Variables): void {
  const inUrl = new RegExp(`${TOKEN_PARAMETER}=([^&#]+)`, "i").exec(values.CZ_AGENT_WS_URL ?? "")?.[1];
  const ofProxy = /^(?:\w+:\/\/)?[^:@]*:(.+)@/.exec(values.CZ_PROXY_URL ?? "")?.[1];
  for (const secret of [inUrl, ofProxy, ...SECRET_VARIABLES.map((name) => values[name])]) {
    if (secret && !isPlaceholderToken(secret) && !isJdbcUrl(secret)) rememberSecret(secret);
  }
}

/** The account that one layer describes. A named profile has been read into its variables by now. */
export function readAccount(values: Variables): Account {
  const pasted = isJdbcUrl(values.CZ_AGENT_TOKEN) ? values.CZ_AGENT_TOKEN : undefined;
  const socket = values.CZ_AGENT_WS_URL;
  if (socket && (!pasted || socket.includes(`${TOKEN_PARAMETER}=`))) {
    return tokenAccount(socket, pasted ? undefined : values.CZ_AGENT_TOKEN);
  }
  const jdbcUrl = values.CZ_STUDIO_JDBC_URL ?? values.CZ_STUDIO_JDBC ?? pasted;
  return jdbcUrl ? jdbcAccount(jdbcUrl, values) : gatewayAccount(values);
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
  if (isPlaceholder(password)) throw placeholder("The JDBC URL's password");
  return {
    kind: "login",
    apiBase: gatewayOf(values) ?? apiBase,
    instanceName,
    secret: { username, password },
    implied: { CZ_WORKSPACE: workspace, CZ_SCHEMA: schema, CZ_VCLUSTER: vcluster },
  };
}

function gatewayAccount(values: Variables): LoginAccount {
  const unresolved = [...ADDRESS_VARIABLES, ...SECRET_VARIABLES].find((name) => isPlaceholder(values[name] ?? ""));
  if (unresolved && unresolved !== "CZ_AGENT_TOKEN") throw placeholder(unresolved);
  const domain = values.CZ_STUDIO_DOMAIN ? parseHost(values.CZ_STUDIO_DOMAIN, "CZ_STUDIO_DOMAIN") : undefined;
  const apiBase = gatewayOf(values) ?? vendorGatewayOf(domain);
  if (!apiBase) throw notConfigured("CZ_STUDIO_API_GATEWAY is missing, and CZ_STUDIO_DOMAIN does not imply it");
  const instanceName =
    values.CZ_STUDIO_INSTANCE_NAME ?? values.CZ_INSTANCE ?? values.CZ_INSTANCE_NAME ?? domain?.hostname.split(".")[0];
  if (!instanceName) throw notConfigured("CZ_STUDIO_INSTANCE_NAME is missing");

  const accessToken = values.CZ_STUDIO_PAT ?? values.CZ_PAT;
  const username = values.CZ_STUDIO_USERNAME ?? values.CZ_USERNAME;
  const password = values.CZ_STUDIO_PASSWORD ?? values.CZ_PASSWORD;
  const secret = accessToken ? { accessToken } : username && password ? { username, password } : undefined;
  if (!secret)
    throw notConfigured("Neither CZ_PAT nor CZ_STUDIO_USERNAME and CZ_STUDIO_PASSWORD stand beside the address");
  const implied = { CZ_INSTANCE_ID: values.CZ_STUDIO_INSTANCE_ID };
  return { kind: "login", apiBase, instanceName, secret, implied };
}

function gatewayOf(values: Variables): string | undefined {
  const name = values.CZ_STUDIO_API_GATEWAY ? "CZ_STUDIO_API_GATEWAY" : "CZ_SERVICE";
  const text = values[name];
  if (!text) return undefined;
  const scheme = values.CZ_PROTOCOL && !text.includes("://") ? `${values.CZ_PROTOCOL}://` : "";
  const url = withScheme(parseHost(scheme + text, name), "http");
  return url.origin + url.pathname.replace(/\/+$/, "");
}

/** Only the vendor's own domains imply a gateway: a password must not go to a host that nobody named. */
function vendorGatewayOf(domain: URL | undefined): string | undefined {
  const [, stage, brand] =
    /(?:\.|\b(dev-|sit-|uat-))app\.(clickzetta|singdata)\.com$/.exec(domain?.hostname ?? "") ?? [];
  return brand && `https://${stage ?? ""}api.${brand}.com`;
}

function placeholder(what: string): Error {
  return notConfigured(`${what} is a placeholder, an unresolved \${VARIABLE} or a redaction marker, not a real value`);
}
