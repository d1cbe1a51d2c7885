import { BlockList, isIP } from "node:net";
import type { Environment } from "../../support/environment.ts";
import { messageOf } from "../../support/failure.ts";
import { rememberSecret } from "../../support/secrets/redact.ts";
import { readTextFile } from "../../support/text/text.ts";
import { badSetting } from "../not-configured.ts";
import type { Variables } from "../sources/layers.ts";
import { isLoopback, isSecure } from "./addresses.ts";

/** How both the socket and REST calls get out of a company's network. */
export interface Network {
  /** CZ_PROXY_URL, which is used for every host. */
  ownProxy?: string;
  systemProxy?: string;
  noProxy?: string;
  /** Node's own certificate authorities and those of CZ_CA_FILE. */
  certificates?: string[];
  /** A cz-cli profile's headers, which go to its own host only. */
  ownHeaders?: { host: string; values: Record<string, string> };
}

const PROXY_SCHEMES = /^(https?|socks(4a?|5h?)?):\/\//i;

export const NETWORK_VARIABLES = ["CZ_PROXY_URL", "CZ_CA_FILE"];

export async function readNetwork(values: Variables, env: Environment, warnings: string[]): Promise<Network> {
  const systemProxy = env.HTTPS_PROXY || env.https_proxy;
  // It was set for other programs too, so a value that we cannot use is only a warning.
  const isUnusable = systemProxy && !values.CZ_PROXY_URL && !parseProxy(systemProxy);
  if (isUnusable) warnings.push("HTTPS_PROXY is not an http, https or socks URL, so it is not used");
  return {
    ownProxy: values.CZ_PROXY_URL,
    systemProxy,
    noProxy: env.NO_PROXY || env.no_proxy,
    certificates: values.CZ_CA_FILE ? await readCertificates(values.CZ_CA_FILE) : undefined,
  };
}

export function proxyFor(target: URL, { ownProxy, systemProxy, noProxy = "" }: Network): URL | undefined {
  if (ownProxy) {
    const proxy = parseProxy(ownProxy);
    if (!proxy) throw badSetting("CZ_PROXY_URL must be an http://, https:// or socks5:// URL");
    return proxy;
  }
  const isLocalServer = isLoopback(target) && !isSecure(target);
  if (!systemProxy || isLocalServer || noProxy.split(/[\s,]+/).some((entry) => exempts(entry, target)))
    return undefined;
  return parseProxy(systemProxy);
}

/** What every request to `target` carries. Some gateways refuse a client without a User-Agent. */
export function headersFor(target: URL, { ownHeaders }: Network): Record<string, string> {
  return { "user-agent": "studio-agent", ...(ownHeaders?.host === target.host && ownHeaders.values) };
}

function exempts(entry: string, target: URL): boolean {
  if (entry === "*") return true;
  const [address = "", bits] = entry.replace(/[[\]]/g, "").split("/");
  if (isIP(address)) return isInSubnet(target.hostname.replace(/[[\]]/g, ""), address, bits);
  const [, host, port] = /^\*?\.?(.+?)(?::(\d+))?$/.exec(entry.toLowerCase()) ?? [];
  const targetPort = target.port || (isSecure(target) ? "443" : "80");
  return host !== undefined && `.${target.hostname}`.endsWith(`.${host}`) && (!port || port === targetPort);
}

function isInSubnet(host: string, address: string, bits: string | undefined): boolean {
  const [family, width] = isIP(address) === 6 ? (["ipv6", 128] as const) : (["ipv4", 32] as const);
  const prefix = Number(bits ?? width);
  if (isIP(host) !== isIP(address) || !Number.isInteger(prefix) || prefix < 0 || prefix > width) return false;
  const subnet = new BlockList();
  subnet.addSubnet(address, prefix, family);
  return subnet.check(host, family);
}

function parseProxy(text: string): URL | undefined {
  const address = text.includes("://") ? text : `http://${text}`;
  if (!PROXY_SCHEMES.test(address) || !URL.canParse(address)) return undefined;
  const url = new URL(address);
  rememberSecret(url.password);
  return url;
}

async function readCertificates(path: string): Promise<string[]> {
  const pem = await readTextFile(path).catch((error) => {
    throw badSetting(`CZ_CA_FILE: ${messageOf(error)}`);
  });
  if (!pem.includes("-----BEGIN CERTIFICATE-----")) throw badSetting(`CZ_CA_FILE: ${path} has no PEM certificate`);
  const { rootCertificates } = await import("node:tls");
  return [...rootCertificates, pem];
}
