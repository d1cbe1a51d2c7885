import type { Identity } from "../../settings/account/identity.ts";
import type { Tuning } from "../../settings/tuning.ts";
import { Deadline } from "../../support/deadline.ts";
import type { Failure } from "../../support/failure.ts";
import { MAX_ANSWER_BYTES } from "../../support/limits.ts";
import { MASKED_WARNING, redact } from "../../support/secrets/redact.ts";
import { tooLarge } from "../../support/text/text.ts";
import { type Action, actionsOf, type Decision } from "../approvals/interrupts.ts";
import type { Policy } from "../approvals/policy.ts";
import * as frames from "../frames.ts";
import type { Drop } from "../socket/link.ts";
import { Answer } from "./answer.ts";
import { contains } from "./restating.ts";
import { TurnApprovals } from "./turn-approvals.ts";
import type { TurnListener, TurnOutcome } from "./turn-events.ts";
import * as failures from "./turn-failures.ts";

export type TurnTiming = Pick<Tuning, "idleTimeoutMs" | "stopGraceMs" | "resumeGraceMs" | "endGraceMs">;

/** What a turn needs of its session. */
export interface TurnHost {
  timing: TurnTiming;
  /** `false` when the frame was certainly not sent. */
  send(frame: frames.ClientFrame): boolean;
  /** Sends now, or once the connection is back. */
  sendStop(frame: frames.ClientFrame): void;
  /** A server that has sent `end` once will send it again, so silence no longer ends a turn. */
  hasSeenEnd(): boolean;
}

export interface StopRequest {
  requestId?: string;
  conversationId?: string;
  identity?: Identity;
  metadata: frames.Metadata;
}

/** One request and its answer: a state machine over frames and timers. */
export class Turn {
  readonly requestId: string;
  conversationId: string | undefined;
  readonly #host: TurnHost;
  readonly #listener: TurnListener;
  readonly #answer = new Answer();
  readonly #approvals: TurnApprovals;
  readonly #warnings = new Set<string>();
  readonly #stopIds = new Set<string>();
  /** Set once the request may have been sent. */
  #envelope: frames.Envelope | undefined;
  #isClosed = false;
  #isPaused = false;
  #isOffline = false;
  #atMessageEnd = false;
  /** Error frames that no answer text has followed yet. */
  #softErrors: frames.ServerFrame[] = [];
  /** The drop since which nothing of this turn has been heard. */
  #gap: Drop | undefined;
  #silence: { timer: Deadline; ends: boolean } | undefined;
  #stopTimer: Deadline | undefined;
  #resumeTimer: Deadline | undefined;

  constructor(requestId: string, host: TurnHost, policy: Policy, listener: TurnListener) {
    this.requestId = requestId;
    this.#host = host;
    this.#approvals = new TurnApprovals(policy, host.send, listener);
    this.#listener = listener;
  }

  get isClosed(): boolean {
    return this.#isClosed;
  }

  get waitingActions(): Action[] {
    return this.#approvals.waitingActions;
  }

  /** Names the interrupt that `decide` would answer. */
  get approvalId(): string | undefined {
    return this.isWaiting ? this.#approvals.id : undefined;
  }

  get isWaiting(): boolean {
    return this.#approvals.isAnyWaiting && this.#approvals.unsent === undefined && this.#stopIds.size === 0;
  }

  /** Sends the request. `false` if it was not sent, and only then may this be called again. */
  begin(envelope: frames.Envelope, text: string): boolean {
    if (!this.#host.send(frames.clientFrame("user_input", envelope, { user_input: text }))) return false;
    this.#envelope = envelope;
    this.#watchSilence();
    return true;
  }

  /** Continues a turn that an earlier connection left waiting, by sending its decision. */
  rejoin(envelope: frames.Envelope, actions: Action[], decision: Decision): boolean {
    if (!this.#approvals.sendDecision(envelope, actions, decision)) return false;
    this.#envelope = envelope;
    this.#answer.noteGap();
    const { resumeGraceMs } = this.#host.timing;
    this.#resumeTimer = new Deadline(resumeGraceMs, () => this.giveUp(failures.silentAfterDecision(resumeGraceMs)));
    return true;
  }

  receive(frame: frames.ServerFrame): void {
    if (frame.op_type === "error" && !frame.request_id) this.warn(frames.errorTextOf(frame));
    const answersStop = this.#stopIds.has(frame.request_id ?? "") && frame.request_id !== this.requestId;
    if (this.#isClosed || !this.#envelope || (frame.request_id !== this.requestId && !answersStop)) return;
    if (this.#gap) this.#warnings.add(failures.GAP_WARNING);
    this.#gap = undefined;
    this.#resumeTimer?.cancel();
    this.#resumeTimer = undefined;
    this.#atMessageEnd = false;
    if (frame.conversation_id) this.conversationId = this.#envelope.conversationId = frame.conversation_id;

    if (frame.op_type !== "agent_message") this.#answer.noteBreak();
    if (frame.op_type === "end") this.#onEnd(frame);
    else if (frame.op_type === "error") this.#onError(frame);
    else if (frame.op_type === "interrupt_request") this.#onInterrupt(actionsOf(frame));
    else this.#onMessage(frame, answersStop);
    this.#watchSilence();
  }

  warn(message: string): void {
    this.#warnings.add(message);
  }

  /** Answers the oldest waiting interrupt. */
  decide(decision: Decision): void {
    if (this.#isClosed || !this.#envelope || this.#stopIds.size > 0) return;
    if (!this.#approvals.decide(this.#envelope, decision)) return;
    if (this.#gap && !this.#approvals.isAnyWaiting) {
      this.#awaitResumption(() => failures.approvalExpired("the connection dropped while it waited"));
    }
    this.#watchSilence();
  }

  /** Asks Studio to stop, and waits for the turn to close. A request that is not sent yet never will be. */
  stop(request: StopRequest, graceMs = this.#host.timing.stopGraceMs): void {
    if (this.#isClosed) return;
    this.#sendStop(request);
    if (this.#envelope) this.#stopTimer ??= new Deadline(graceMs, () => this.fail(failures.stopTimeout(graceMs)));
    else this.#close({});
    this.#watchSilence();
  }

  /** Sends `stop` and fails at once. */
  giveUp(failure: Failure): void {
    if (this.#isClosed) return;
    if (this.#stopIds.size === 0) this.#sendStop({ metadata: { reason: failure.reason.toLowerCase() } });
    this.fail(failure);
  }

  /** Fails without telling Studio. */
  fail(failure: Failure): void {
    this.#close({ failure });
  }

  dropped(drop: Drop): void {
    if (!this.#envelope) return;
    if (drop.failure?.reason === "TOO_LARGE") this.giveUp(drop.failure);
    // A server that never sends `end` may close the socket normally instead.
    else if (drop.deliberate && this.#silence?.ends) this.#finish();
    if (!this.#gap) this.#answer.noteGap();
    this.#gap = drop;
    this.#isOffline = true;
    this.#watchSilence();
  }

  restored(): void {
    const gap = this.#gap;
    this.#isOffline = false;
    if (this.#approvals.unsent) this.decide(this.#approvals.unsent);
    if (gap && !this.#approvals.isAnyWaiting) this.#awaitResumption(() => failures.notResumed(gap.cause));
    this.#watchSilence();
  }

  /** While our reader is slow, we are the cause of Studio's silence. */
  setPaused(paused: boolean): void {
    this.#isPaused = paused;
    this.#watchSilence();
  }

  #onMessage(frame: frames.ServerFrame, answersStop: boolean): void {
    if (frame.op_type === "agent_message") this.#onText(this.#answer.add(frame));
    else if (!(answersStop && frame.complete)) this.#listener({ type: "progress", opType: frame.op_type });
    if (!frame.complete) return;
    if (answersStop) this.#finish();
    this.#atMessageEnd = frame.op_type === "agent_message" || !this.#answer.isEmpty || this.#stopIds.size > 0;
  }

  #onText(delta: string): void {
    if (this.#answer.bytes > MAX_ANSWER_BYTES) {
      this.giveUp(tooLarge("The answer", MAX_ANSWER_BYTES));
    } else if (delta) {
      if (this.#softErrors.length > 0 && delta.trim()) {
        for (const error of this.#softErrors.splice(0)) this.#warnings.add(frames.errorTextOf(error));
      }
      this.#listener({ type: "text", delta });
    }
  }

  #onEnd({ content, delta }: frames.ServerFrame): void {
    const words = content || delta || "";
    this.#onText(this.#answer.finishWith(words));
    if (words && !contains(this.#answer.text, words)) this.warn(failures.leftOutWarning(words));
    this.#finish();
  }

  #onError(frame: frames.ServerFrame): void {
    this.#softErrors.push(frame);
    if (frame.complete) this.#finish();
    else this.#listener({ type: "progress", opType: frame.op_type });
  }

  #onInterrupt(actions: Action[]): void {
    // Whoever asked for a stop wants nothing more approved.
    if (!this.#envelope || this.#stopIds.size > 0) return;
    if (!this.#approvals.receive(this.#envelope, actions)) this.fail(failures.approvalsOff());
  }

  #sendStop({ requestId = `stop-${this.requestId}`, conversationId, identity, metadata }: StopRequest): void {
    this.#stopIds.add(requestId);
    const own = this.#envelope;
    if (!own) return;
    const envelope = {
      requestId,
      conversationId: conversationId ?? own.conversationId,
      identity: { ...own.identity, ...identity },
      metadata,
    };
    this.#host.sendStop(frames.clientFrame("stop", envelope));
  }

  #awaitResumption(failure: () => Failure): void {
    if (this.#isClosed) return;
    this.#resumeTimer ??= new Deadline(this.#host.timing.resumeGraceMs, () => this.giveUp(failure()));
  }

  /** Restarts the one timer that silence runs: the end grace after a closed message, else the idle timeout. */
  #watchSilence(): void {
    const { idleTimeoutMs, endGraceMs } = this.#host.timing;
    const isSuspended =
      this.#isClosed ||
      !this.#envelope ||
      this.#isPaused ||
      this.#isOffline ||
      this.#gap ||
      this.#approvals.isAnyWaiting;
    const ends = this.#atMessageEnd && endGraceMs !== undefined && !this.#host.hasSeenEnd();
    if (!isSuspended && this.#silence?.ends === ends) {
      this.#silence.timer.restart();
      return;
    }
    this.#silence?.timer.cancel();
    this.#silence = undefined;
    if (isSuspended) return;
    const onIdle = (): void => {
      if (this.#stopTimer) return;
      this.giveUp(this.#softFailure() ?? failures.idleTimeout(idleTimeoutMs, this.#atMessageEnd));
    };
    this.#silence = { ends, timer: new Deadline(ends ? endGraceMs : idleTimeoutMs, ends ? this.#finish : onIdle) };
  }

  #softFailure(): Failure | undefined {
    const error = this.#softErrors.at(-1);
    return error && failures.remoteError(frames.errorTextOf(error));
  }

  /** Studio has ended the turn. */
  readonly #finish = (): void => {
    const unanswered = this.#approvals.isAnyWaiting && this.#stopIds.size === 0;
    const expired = unanswered ? failures.approvalExpired("it ended the turn before a decision") : undefined;
    this.#close({ failure: this.#softFailure() ?? expired, errorMetadata: this.#softErrors.at(-1)?.metadata });
  };

  #close(ending: Pick<TurnOutcome, "failure" | "errorMetadata">): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    for (const timer of [this.#silence?.timer, this.#stopTimer, this.#resumeTimer]) timer?.cancel();
    const unreported = this.#softErrors.map(frames.errorTextOf).filter((text) => text !== ending.failure?.message);
    const stopped = this.#stopIds.size > 0;
    for (const text of this.#answer.overwritten) this.warn(failures.overwrittenWarning(text));
    if (this.#answer.isEmpty && !ending.failure && !stopped) this.warn(failures.EMPTY_WARNING);
    const content = this.#answer.text;
    const approvals = this.#approvals.all;
    if (redact(content) !== content || approvals.some(({ masked }) => masked)) this.warn(MASKED_WARNING);
    const outcome: TurnOutcome = {
      ...ending,
      requestId: this.requestId,
      conversationId: this.conversationId,
      content,
      stopped,
      delivery: this.#envelope ? "sent" : "not_sent",
      approvals,
      warnings: [...this.#warnings, ...unreported],
    };
    this.#listener({ type: "closed", outcome });
  }
}
