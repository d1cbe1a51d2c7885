import { badSetting } from "../not-configured.ts";

export const TOKEN_PARAMETER = "x-clickzetta-token";

export function isLoopback({ hostname }: URL): boolean {
  return /^(localhost|127(\.\d+){3}|0\.0\.0\.0|\[::1\])$/.test(hostname);
}

export function isSecure({ protocol }: URL): boolean {
  return protocol === "wss:" || protocol === "https:";
}

/** The error never repeats the text, which may hold a token. */
export function parseAddress(text: string, name: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !/^(ws|http)s?:$/.test(url.protocol)) {
    throw badSetting(`${name} is not a valid URL`, "It should look like wss://host/ai or https://host.");
  }
  url.hash = "";
  return url;
}

/** Like `parseAddress`, for a host typed without its scheme: plain on this computer, TLS anywhere else. */
export function parseHost(text: string, name: string): URL {
  if (/^[a-z][\w+.-]*:\/\//i.test(text)) return parseAddress(text, name);
  const plain = parseAddress(`http://${text}`, name);
  return isLoopback(plain) ? plain : parseAddress(`https://${text}`, name);
}

export function withScheme(url: URL, scheme: "ws" | "http"): URL {
  return new URL(url.href.replace(/^(ws|http)/, scheme));
}

/** The base of the REST calls that belong to a socket: the same host, without the socket's own path. */
export function apiBaseOf(socketUrl: URL): string {
  return withScheme(socketUrl, "http").origin + socketUrl.pathname.replace(/\/((ai|ws)\/?)*$/, "");
}

/** The socket's URL as the set-up saves it. */
export function socketUrlOf(base: URL, token: string | undefined): URL {
  const url = withScheme(base, "ws");
  url.username = "";
  url.password = "";
  if (url.pathname === "/") url.pathname = usualSocketPath(url);
  url.searchParams.set("env", "prod");
  if (token) url.searchParams.set(TOKEN_PARAMETER, token);
  return url;
}

export function usualSocketPath(url: URL): string {
  return isLoopback(url) ? "/ws" : "/ai";
}

export function plainTextWarnings(url: URL): string[] {
  if (isSecure(url) || isLoopback(url)) return [];
  return [`The token would cross the network unencrypted, over plain ws:// to ${url.host}. Use wss:// if you can.`];
}
