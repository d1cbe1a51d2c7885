import type { buildConnector, Dispatcher } from "undici";
import { headersFor, type Network, proxyFor } from "../settings/network/network.ts";
import { Deadline } from "../support/deadline.ts";
import { type Delivery, Failure, messageOf, systemCodeOf } from "../support/failure.ts";
import { MAX_ANSWER_BYTES } from "../support/limits.ts";
import { readBounded } from "../support/text/text.ts";
import { connectFailure } from "../support/transport-failures.ts";

const NEVER_CONNECTED =
  /ECONNREFUSED|ENOTFOUND|EAI_AGAIN|E(HOST|NET)UNREACH|CONNECT_TIMEOUT|CERT|SELF_SIGNED|INVALID_ARG|SOCKS_FAILED/;

let undici: Promise<typeof import("undici").default> | undefined;

/** Loading undici triples start-up, so it waits for the first call. */
function loadUndici(): NonNullable<typeof undici> {
  undici ??= import("undici").then((module) => module.default);
  return undici;
}

export interface HttpRequest {
  url: string;
  body?: string;
  headers?: Record<string, string | undefined>;
  timeoutMs: number;
  signal?: AbortSignal;
}

export interface HttpReply {
  status: number;
  body: Buffer;
  /** The Date header. */
  date?: string;
}

/** One HTTP exchange, with the company's proxy and certificate authorities. It follows no redirect and repeats nothing. */
export class Http {
  readonly #network: Network;
  readonly #dispatchers = new Map<string, Dispatcher>();

  constructor(network: Network) {
    this.#network = network;
  }

  async send({ url, body, headers = {}, timeoutMs, signal }: HttpRequest): Promise<HttpReply> {
    const target = new URL(url);
    const dispatcher = await this.#dispatcherFor(target);
    signal?.throwIfAborted();
    const timeout = new AbortController();
    const abort = (): void => timeout.abort();
    const deadline = new Deadline(timeoutMs, abort);
    // AbortSignal.any would leave a reference on the command's signal for every call.
    signal?.addEventListener("abort", abort);
    try {
      const { request } = await loadUndici();
      const reply = await request(target, {
        dispatcher,
        method: body === undefined ? "GET" : "POST",
        headers: { ...headerText(headersFor(target, this.#network)), ...headerText(headers) },
        body,
        signal: timeout.signal,
      });
      return {
        status: reply.statusCode,
        date: reply.headers.date?.toString(),
        body: await readBounded(reply.body, "Studio's reply", MAX_ANSWER_BYTES),
      };
    } catch (error) {
      signal?.throwIfAborted();
      if (error instanceof Failure) throw error;
      const delivery: Delivery = NEVER_CONNECTED.test(systemCodeOf(error) ?? "") ? "not_sent" : "sent";
      const cause = timeout.signal.aborted ? `no answer within ${timeoutMs / 1000} s` : error;
      throw connectFailure(target, cause).with({ delivery });
    } finally {
      deadline.cancel();
      signal?.removeEventListener("abort", abort);
    }
  }

  async #dispatcherFor(target: URL): Promise<Dispatcher> {
    const { Agent, buildConnector, ProxyAgent } = await loadUndici();
    const proxy = proxyFor(target, this.#network);
    const uri = proxy?.href ?? "";
    const tls = { ca: this.#network.certificates };
    const make = (): Dispatcher => {
      if (!proxy) return new Agent({ connect: tls });
      if (proxy.protocol.startsWith("socks")) return new Agent({ connect: throughSocks(proxy, buildConnector(tls)) });
      return new ProxyAgent({ uri, requestTls: tls, proxyTls: tls });
    };
    const dispatcher = this.#dispatchers.get(uri) ?? make();
    this.#dispatchers.set(uri, dispatcher);
    return dispatcher;
  }
}

function throughSocks(proxy: URL, secure: buildConnector.connector): buildConnector.connector {
  return (options, done) => {
    const isSecure = options.protocol === "https:";
    import("../settings/network/socks.ts")
      .then(({ socksTunnel }) => socksTunnel(proxy, options.hostname, Number(options.port) || (isSecure ? 443 : 80)))
      .then(
        (socket) => (isSecure ? secure({ ...options, httpSocket: socket }, done) : done(null, socket)),
        (error) =>
          done(
            Object.assign(new Error(`the proxy ${proxy.host}: ${messageOf(error)}`), { code: "SOCKS_FAILED" }),
            null,
          ),
      );
  };
}

/** A name in Chinese, or with a line break, is percent-encoded, since a header can hold only printable ASCII. */
function headerText(headers: Record<string, string | undefined>): Record<string, string> {
  const encode = (value: string): string =>
    value.replace(/[^ -~]+/g, (text) => encodeURIComponent(Buffer.from(text).toString()));
  return Object.fromEntries(
    Object.entries(headers).flatMap(([name, value]) => (value ? [[name.toLowerCase(), encode(value)]] : [])),
  );
}
