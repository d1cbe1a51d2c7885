import type { Access } from "../settings/account/access.ts";
import type { Network } from "../settings/network/network.ts";
import type { Tuning } from "../settings/tuning.ts";
import { Session } from "./session.ts";
import { openTrace } from "./socket/trace.ts";
import { dialWebSocket } from "./socket/websocket-link.ts";

/** A session over a real WebSocket. */
export function sessionFor(access: Access, tuning: Tuning, network: Network): Session {
  const trace = tuning.traceFile ? openTrace(tuning.traceFile) : undefined;
  return new Session({ access, tuning, trace, dial: dialWebSocket(access, network, tuning) });
}
