import type { Policy } from "../agent/approvals/policy.ts";
import type { Session } from "../agent/session.ts";
import { INTERRUPT_GRACE_MS } from "../agent/turn/run-turn.ts";
import type { Turn } from "../agent/turn/turn.ts";
import { asFailure, Failure } from "../support/failure.ts";
import { type Hint, hintText } from "../support/hint.ts";
import { MAX_INPUT_BYTES } from "../support/limits.ts";
import { LineSplitter, TOO_LONG } from "../support/text/lines.ts";
import { tooLarge } from "../support/text/text.ts";
import { errorEvent, eventTranslator, type ProxyEvent } from "./events.ts";
import { type ParsedLine, parseLine, type RequestLine } from "./requests.ts";

export interface EventSink {
  /** `false` asks for no more until `drained` resolves. */
  write(event: ProxyEvent): boolean;
  drained(): Promise<void>;
}

export interface ProxyOptions {
  session: Session;
  policy: Policy;
  sink: EventSink;
  emitsDeltas: boolean;
  /** About the settings. The first final event carries them. */
  warnings: Hint[];
}

/** Bridges JSONL lines to a started session. */
export class JsonlProxy {
  readonly #options: ProxyOptions;
  #turnClosed: Promise<void> = Promise.resolve();
  #draining: Promise<void> | undefined;
  #isInputOver = false;

  constructor(options: ProxyOptions) {
    this.#options = options;
  }

  /** Resolves when the input has ended and its last turn has closed. */
  async serve(input: AsyncIterable<Buffer>): Promise<void> {
    const splitter = new LineSplitter();
    for await (const chunk of input) {
      for (const line of splitter.push(chunk)) {
        // Only refusals wait for the reader, so a stop gets through while an answer is delayed.
        if (!this.#handle(line)) await this.#draining;
      }
    }
    for (const line of splitter.end()) this.#handle(line);
    this.#isInputOver = true;
    this.#giveUpIfUnanswerable();
    await this.#turnClosed;
  }

  /** Takes no more lines, stops the running turn, and resolves when it has closed. */
  shutDown(reason: string): Promise<void> {
    this.#isInputOver = true;
    this.#options.session.setPaused(false);
    this.#options.session.turn?.stop({ metadata: { reason } }, INTERRUPT_GRACE_MS);
    return this.#turnClosed;
  }

  /** `false` when the line was refused. */
  #handle(bytes: Buffer | typeof TOO_LONG): boolean {
    const line: ParsedLine | undefined =
      bytes === TOO_LONG ? { identity: {}, request: tooLarge("stdin line", MAX_INPUT_BYTES) } : parseLine(bytes);
    if (!line || this.#isInputOver) return true;
    const { session } = this.#options;
    try {
      if (line.request instanceof Failure) throw line.request;
      this.#obey(line.request, line);
      return true;
    } catch (error) {
      const fallback = line.requestId && (session.turn?.conversationId ?? session.conversationId);
      this.#emit(errorEvent({ ...line, conversationId: line.conversationId ?? fallback }, asFailure(error)));
      return false;
    }
  }

  #obey(request: RequestLine, { conversationId, identity }: ParsedLine): void {
    const { session, policy, emitsDeltas, warnings } = this.#options;
    const common = { requestId: request.request_id, conversationId, identity, metadata: request.metadata ?? {} };
    if (request.op === "user_input") {
      const translate = eventTranslator(() => turn, emitsDeltas);
      let onClosed: (() => void) | undefined;
      const turn = session.ask({ ...common, policy, opening: { text: request.user_input } }, (event) => {
        if (event.type === "closed" && !event.outcome.failure)
          event.outcome.warnings.push(...warnings.splice(0).map((warning) => hintText(warning)));
        for (const line of translate(event)) this.#emit(line);
        if (event.type === "approval") this.#giveUpIfUnanswerable();
        if (event.type === "closed") onClosed?.();
      });
      this.#turnClosed = new Promise((resolve) => {
        onClosed = resolve;
      });
    } else if (!session.turn) {
      throw new Failure("PROTOCOL_ERROR", "NO_ACTIVE_REQUEST", "NO_ACTIVE_REQUEST");
    } else if (request.op === "stop") {
      session.turn.stop(common);
    } else if (waitsFor(session.turn, request)) {
      session.turn.decide(request.decision);
    } else {
      throw new Failure(
        "PROTOCOL_ERROR",
        "NO_PENDING_APPROVAL",
        `No approval is waiting for request ${request.request_id}`,
      );
    }
  }

  #giveUpIfUnanswerable(): void {
    const { turn } = this.#options.session;
    if (!this.#isInputOver || !turn?.isWaiting) return;
    turn.giveUp(new Failure("PROTOCOL_ERROR", "APPROVAL_REQUIRED", "stdin ended while an approval was waiting"));
  }

  #emit(event: ProxyEvent): void {
    const { session, sink } = this.#options;
    if (sink.write(event) || this.#draining) return;
    session.setPaused(true);
    this.#draining = sink.drained().then(() => {
      this.#draining = undefined;
      session.setPaused(false);
    });
  }
}

/** With an `approval_id`, a line that is sent twice cannot decide the turn's next action. */
function waitsFor(turn: Turn, line: { request_id: string; approval_id?: string | null }): boolean {
  const { requestId, isWaiting, approvalId } = turn;
  return isWaiting && requestId === line.request_id && (line.approval_id ?? approvalId) === approvalId;
}
