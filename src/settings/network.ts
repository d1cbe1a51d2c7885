import type { Environment } from "../support/environment.ts";
import { messageOf } from "../support/failure.ts";
import { rememberSecret } from "../support/redact.ts";
import { readTextFile } from "../support/text.ts";
import { isLoopback, isSecure } from "./addresses.ts";
import type { Variables } from "./layers.ts";
import { badSetting } from "./not-configured.ts";

/** How the socket and REST calls alike get out of a company's network. */
export interface Network {
  /** CZ_PROXY_URL, which is used for every host. */
  ownProxy?: string;
  systemProxy?: string;
  noProxy?: string;
  /** Node's own authorities and those of CZ_CA_FILE. */
  certificates?: string[];
}

export const NETWORK_VARIABLES = ["CZ_PROXY_URL", "CZ_CA_FILE"];

export async function readNetwork(values: Variables, env: Environment): Promise<Network> {
  return {
    ownProxy: values.CZ_PROXY_URL,
    systemProxy: env.HTTPS_PROXY || env.https_proxy,
    noProxy: env.NO_PROXY || env.no_proxy,
    certificates: values.CZ_CA_FILE ? await readCertificates(values.CZ_CA_FILE) : undefined,
  };
}

export function proxyFor(target: URL, { ownProxy, systemProxy, noProxy = "" }: Network): URL | undefined {
  if (ownProxy) return parseProxy(ownProxy, "CZ_PROXY_URL");
  const isLocalServer = isLoopback(target) && !isSecure(target);
  if (!systemProxy || isLocalServer || noProxy.split(/[\s,]+/).some((entry) => exempts(entry, target)))
    return undefined;
  return parseProxy(systemProxy, "HTTPS_PROXY");
}

function exempts(entry: string, target: URL): boolean {
  if (entry === "*") return true;
  const [, host, port] = /^\*?\.?(.+?)(?::(\d+))?$/.exec(entry.toLowerCase()) ?? [];
  const targetPort = target.port || (isSecure(target) ? "443" : "80");
  return host !== undefined && `.${target.hostname}`.endsWith(`.${host}`) && (!port || port === targetPort);
}

function parseProxy(text: string, name: string): URL {
  const address = text.includes("://") ? text : `http://${text}`;
  if (!/^https?:/i.test(address) || !URL.canParse(address))
    throw badSetting(`${name} must be an http:// or https:// URL`);
  const url = new URL(address);
  rememberSecret(url.password);
  return url;
}

async function readCertificates(path: string): Promise<string[]> {
  const pem = await readTextFile(path).catch((error) => {
    throw badSetting(`CZ_CA_FILE: ${messageOf(error)}`);
  });
  if (!pem.includes("-----BEGIN CERTIFICATE-----")) throw badSetting(`CZ_CA_FILE: ${path} holds no PEM certificate`);
  const { rootCertificates } = await import("node:tls");
  return [...rootCertificates, pem];
}
