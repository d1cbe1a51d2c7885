import { EventEmitter } from "node:events";
import type { ClientRequest } from "node:http";
import type { Socket } from "node:net";
import { SocksProxyAgent } from "socks-proxy-agent";

/** The proxy looks the name up, as an HTTP proxy does: a company's internal names may be known only there. */
export function socksAgent(proxy: URL): SocksProxyAgent {
  return new SocksProxyAgent(proxy.href.replace(/^socks5?:/, "socks5h:"));
}

/** A plain connection through the proxy, for a client that takes no agent. */
export function socksTunnel(proxy: URL, host: string, port: number): Promise<Socket> {
  // The agent only tells the request which proxy it took.
  return socksAgent(proxy).connect(new EventEmitter() as ClientRequest, { host, port, secureEndpoint: false });
}
