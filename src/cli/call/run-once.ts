import { randomUUID } from "node:crypto";
import { type BeforeSend, Once } from "../../agent/once.ts";
import { digest } from "../../support/disk/files.ts";
import { inOrder, type Result } from "../results/result.ts";
import type { Outcome } from "./context.ts";
import type { Runtime } from "./runtime.ts";

/** A request, read and checked but not yet sent. */
export interface PreparedRequest {
  /** Equal for equal requests. */
  fingerprint: unknown;
  run(beforeSend: (conversationId?: string) => void, once?: Once): Promise<Outcome>;
}

export interface OnceCall {
  /** `--once` */
  key: string;
  /** Equal for equal requests. The Studio and workspace are added to it. */
  fingerprint: unknown;
  /** `--conversation-id` */
  conversationId?: string;
  requestId?: string;
}

/** `--once`: does the work, unless an earlier call with this key has; then that call's result comes back. */
export async function runOnce(
  runtime: Runtime,
  { key, fingerprint, conversationId, requestId = `req-${randomUUID()}` }: OnceCall,
  work: (beforeSend: BeforeSend, once: Once) => Promise<Result>,
): Promise<Result> {
  const once = Once.forKey(runtime.stateDir, key);
  const { socketUrl, identity } = await runtime.access();
  // Without the port, which a local server may change from one start to the next.
  const inputIn = (conversation?: string): string =>
    digest(fingerprint, conversation, socketUrl.hostname, identity.instance_id, identity.workspace);
  // A retry that names the conversation which the first call made is still the same request.
  const isRetry = conversationId !== undefined && once.wentTo(conversationId) && once.isFor(inputIn());
  const input = isRetry ? inputIn() : inputIn(conversationId);
  return inOrder(await once.run({ input, requestId, signal: runtime.signal }, (beforeSend) => work(beforeSend, once)));
}
