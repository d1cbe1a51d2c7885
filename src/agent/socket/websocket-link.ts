import { once } from "node:events";
import type { Agent } from "node:http";
import WebSocket from "ws";
import type { Access } from "../../settings/account/access.ts";
import { headersFor, type Network, proxyFor } from "../../settings/network/network.ts";
import type { Tuning } from "../../settings/tuning.ts";
import { Failure, messageOf, systemCodeOf } from "../../support/failure.ts";
import { MAX_ANSWER_BYTES } from "../../support/limits.ts";
import { tooLarge } from "../../support/text/text.ts";
import { authFailed, connectFailure } from "../../support/transport-failures.ts";
import type { Dial, Drop, Link, LinkListener } from "./link.ts";

/** A peer that ignores our close frame is cut off after this long. */
const CLOSE_TIMEOUT_MS = 400;
const ORDERLY_CLOSE_CODES = [1000, 1005];
const AUTH_CLOSE_CODES = [1008, 4401, 4403];

type Timing = Pick<Tuning, "connectTimeoutMs" | "heartbeatMs" | "deadAfterMs">;

export function dialWebSocket(access: Access, network: Network, timing: Timing): Dial {
  return (listener, signal) =>
    connect(access.socketUrl, network, timing.connectTimeoutMs, signal, (socket) => attach(socket, listener, timing));
}

/** Connects, and waits as long again for the answer to one ping. */
export function answersPing(
  access: Access,
  network: Network,
  timeoutMs: number,
  signal: AbortSignal,
): Promise<boolean> {
  return connect(access.socketUrl, network, timeoutMs, signal, (socket) => {
    socket.ping();
    return once(socket, "pong", { signal: AbortSignal.any([signal, AbortSignal.timeout(timeoutMs)]) })
      .then(Boolean, () => false)
      .finally(() => socket.close(1000));
  });
}

async function connect<Used>(
  url: URL,
  network: Network,
  timeoutMs: number,
  signal: AbortSignal,
  use: (socket: WebSocket) => Used | Promise<Used>,
): Promise<Used> {
  const options = {
    agent: await proxyAgent(url, network),
    ca: network.certificates,
    headers: headersFor(url, network),
    closeTimeout: CLOSE_TIMEOUT_MS,
    maxPayload: MAX_ANSWER_BYTES,
    perMessageDeflate: false,
    // One bad byte becomes a replacement character. With the check, it would close the connection.
    skipUTF8Validation: true,
  };
  signal.throwIfAborted();
  const socket = new WebSocket(url, options);
  return opened(socket, url, timeoutMs, signal, () => use(socket));
}

async function proxyAgent(url: URL, network: Network): Promise<Agent | undefined> {
  const proxy = proxyFor(url, network);
  if (!proxy) return undefined;
  if (proxy.protocol.startsWith("socks")) return (await import("../../settings/network/socks.ts")).socksAgent(proxy);
  const { HttpsProxyAgent } = await import("https-proxy-agent");
  return new HttpsProxyAgent(proxy, { ca: network.certificates });
}

/** `listen` runs within the `open` event. After an `await` it would miss frames that came with the handshake. */
function opened<Used>(
  socket: WebSocket,
  url: URL,
  timeoutMs: number,
  signal: AbortSignal,
  listen: () => Used | Promise<Used>,
): Promise<Used> {
  return new Promise((resolve, reject) => {
    const settle = (failure?: unknown): void => {
      clearTimeout(deadline);
      signal.removeEventListener("abort", onAbort);
      if (failure === undefined) resolve(listen());
      else {
        socket.terminate();
        reject(failure);
      }
    };
    const onAbort = (): void => settle(signal.reason);
    const timedOut = `Connecting to ${url.host} timed out: no WebSocket handshake within ${timeoutMs / 1000} s`;
    const deadline = setTimeout(() => settle(new Failure("NETWORK_ERROR", "CONNECT_FAILED", timedOut)), timeoutMs);
    signal.addEventListener("abort", onAbort);
    socket.once("open", () => settle());
    socket.on("error", (error) => socket.readyState !== WebSocket.OPEN && settle(connectFailure(url, error)));
    socket.once("unexpected-response", (_, { statusCode }) => {
      const message = `${url.host} answered HTTP ${statusCode} to the WebSocket handshake`;
      const isAuth = statusCode === 401 || statusCode === 403;
      settle(isAuth ? authFailed(message) : new Failure("NETWORK_ERROR", "CONNECT_FAILED", message));
    });
  });
}

function attach(socket: WebSocket, listener: LinkListener, { heartbeatMs, deadAfterMs }: Timing): Link {
  let drop: Drop | undefined;
  let isClosing = false;
  let silentPeriods = 0;
  const heard = (): void => {
    silentPeriods = 0;
  };

  const beat = (): void => {
    if (socket.isPaused) heard();
    else if (silentPeriods++ < Math.ceil(deadAfterMs / heartbeatMs)) socket.ping();
    else {
      drop = { cause: `no answer to pings for ${deadAfterMs / 1000} s` };
      socket.terminate();
    }
  };
  const heartbeat = heartbeatMs > 0 ? setInterval(beat, heartbeatMs) : undefined;

  // Any byte counts as life: a pong queues behind a large frame on a slow line.
  (socket as unknown as { _socket: NodeJS.ReadableStream })._socket.on("data", heard);
  socket.on("message", (data) => listener.message(data.toString()));
  socket.on("error", (error) => {
    const isOversized = systemCodeOf(error) === "WS_ERR_UNSUPPORTED_MESSAGE_LENGTH";
    drop = {
      cause: messageOf(error),
      failure: isOversized ? tooLarge("A frame from Studio", MAX_ANSWER_BYTES) : undefined,
    };
  });
  const closed = new Promise<void>((resolve) => {
    socket.once("close", (code, reason) => {
      clearInterval(heartbeat);
      if (!isClosing) listener.dropped(drop ?? dropOf(code, reason.toString()));
      resolve();
    });
  });

  return {
    send(message) {
      if (socket.readyState !== WebSocket.OPEN) return false;
      socket.send(message);
      return true;
    },
    setPaused: (paused) => (paused ? socket.pause() : socket.resume()),
    close() {
      isClosing = true;
      socket.close(1000);
      return closed;
    },
  };
}

function dropOf(code: number, reason: string): Drop {
  const cause = `closed with code ${code}${reason && `: ${reason}`}`;
  const failure = AUTH_CLOSE_CODES.includes(code) ? authFailed(`Studio refused the connection (${cause})`) : undefined;
  return { cause, deliberate: ORDERLY_CLOSE_CODES.includes(code), failure };
}
