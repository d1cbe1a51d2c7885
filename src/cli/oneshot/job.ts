import type { Once } from "../../agent/once.ts";
import type { Outcome } from "../call/context.ts";

/** A request, read and checked but not yet sent. */
export interface PreparedRequest {
  /** Equal for equal requests. */
  fingerprint: unknown;
  run(beforeSend: (conversationId?: string) => void, once?: Once): Promise<Outcome>;
}
