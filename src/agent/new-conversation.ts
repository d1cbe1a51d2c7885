import * as z from "zod/mini";
import type { Identity } from "../settings/account/identity.ts";
import { Deadline } from "../support/deadline.ts";
import { Failure } from "../support/failure.ts";
import { tryParseJson } from "../support/parsing/json.ts";
import { idText } from "../support/parsing/schema.ts";
import { authFailed, soundsLikeRefusedToken } from "../support/transport-failures.ts";
import { type ClientFrame, clientFrame, errorTextOf, type ServerFrame, SOURCE } from "./frames.ts";

const created = z.object({ conversation_id: idText });

/** One `create_conversation` and its answer. Unlike a request it may be repeated: an empty conversation is harmless. */
export class NewConversation {
  readonly frame: ClientFrame;
  readonly id: Promise<string>;
  #resolve!: (id: string) => void;
  fail!: (failure: Failure) => void;

  constructor(identity: Identity, title: string, timeoutMs: number) {
    const now = Date.now();
    this.frame = clientFrame("create_conversation", {
      requestId: `startup-create-${now}`,
      conversationId: `temp-${now}`,
      identity,
      metadata: { title, source: SOURCE },
    });
    const timer = new Deadline(timeoutMs, () => this.fail(refusal(`no answer within ${timeoutMs / 1000} s`)));
    this.id = new Promise<string>((resolve, reject) => {
      this.#resolve = resolve;
      this.fail = reject;
    }).finally(() => timer.cancel());
  }

  receive(frame: ServerFrame): void {
    // A server that refuses the token may not have read our id.
    if (frame.request_id && frame.request_id !== this.frame.request_id) return;
    if (frame.op_type === "error") this.fail(refusal(errorTextOf(frame)));
    if (frame.op_type !== "conversation_created") return;
    const id = created.safeParse(tryParseJson(frame.content ?? "")).data?.conversation_id || frame.conversation_id;
    if (id) this.#resolve(id);
    else this.fail(refusal("its answer has no conversation id"));
  }
}

function refusal(cause: string): Failure {
  const message = `Studio did not create a conversation: ${cause}`;
  if (soundsLikeRefusedToken(cause)) return authFailed(message);
  return new Failure("NETWORK_ERROR", "CONVERSATION_FAILED", message);
}
