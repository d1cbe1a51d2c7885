import type { Access } from "../settings/account/access.ts";
import type { Network } from "../settings/network/network.ts";
import type { Tuning } from "../settings/tuning.ts";
import { Session } from "./session.ts";
import { openTrace, type Trace } from "./socket/trace.ts";
import { dialWebSocket } from "./socket/websocket-link.ts";

/** A session over a real WebSocket. */
export function sessionFor(access: Access, tuning: Tuning, network: Network, watch?: Trace): Session {
  const traces = [tuning.traceFile ? openTrace(tuning.traceFile) : undefined, watch].filter((one) => one !== undefined);
  const toAll: Trace = (...frame) => {
    for (const one of traces) one(...frame);
  };
  const trace = traces.length > 1 ? toAll : traces[0];
  return new Session({ access, tuning, trace, dial: dialWebSocket(access, network, tuning) });
}
