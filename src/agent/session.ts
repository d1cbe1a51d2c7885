import type { Access } from "../settings/account/access.ts";
import { type Identity, missingIdentity, requireIdentity, withClaims } from "../settings/account/identity.ts";
import type { Tuning } from "../settings/tuning.ts";
import { asFailure, badInput, Failure } from "../support/failure.ts";
import { soundsLikeRefusedToken } from "../support/transport-failures.ts";
import type { Action, Decision } from "./approvals/interrupts.ts";
import type { Policy } from "./approvals/policy.ts";
import { type ClientFrame, type Envelope, inputMetadata, type Metadata } from "./frames.ts";
import { NewConversation } from "./new-conversation.ts";
import { Connection } from "./socket/connection.ts";
import type { Dial } from "./socket/link.ts";
import type { Trace } from "./socket/trace.ts";
import { Turn, type TurnHost } from "./turn/turn.ts";
import type { TurnListener } from "./turn/turn-events.ts";

/** How long closing waits for a reconnect that would carry a `stop`. */
const OWED_STOP_MS = 500;
/** How often a request that met a closing socket looks for the next one. */
const RESEND_CHECK_MS = 50;

export interface SessionOptions {
  access: Access;
  tuning: Tuning;
  dial: Dial;
  trace?: Trace;
}

export interface TurnRequest {
  requestId: string;
  /** The user's text, or the decision on a turn that an earlier process left waiting. */
  opening: { text: string } | { actions: Action[]; decision: Decision };
  policy: Policy;
  conversationId?: string;
  identity?: Identity;
  metadata?: Metadata;
  /** Called once, at the last moment before the request is sent. Throwing prevents that. */
  beforeSend?(conversationId: string): void;
}

/** A connection and its conversation, serving one turn at a time. */
export class Session {
  conversationId: string | undefined;
  readonly #access: Access;
  readonly #tuning: Tuning;
  readonly #connection: Connection;
  readonly #host: TurnHost;
  #turn: Turn | undefined;
  #creating: NewConversation | undefined;
  #created: Promise<string> | undefined;
  #owedStops: ClientFrame[] = [];
  /** The new login that follows a turn in which Studio refused the token. */
  #renewal: Promise<void> | undefined;
  #hasSeenEnd = false;
  #isPaused = false;

  constructor({ access, tuning, dial, trace }: SessionOptions) {
    this.#access = access;
    this.#tuning = tuning;
    this.conversationId = tuning.conversationId;
    this.#host = {
      timing: tuning,
      send: (frame) => this.#connection.send(frame),
      sendStop: (frame) => void (this.#connection.send(frame) || this.#owedStops.push(frame)),
      hasSeenEnd: () => this.#hasSeenEnd,
    };
    this.#connection = new Connection(
      { dial, trace, maxReconnects: tuning.maxReconnects },
      {
        frame: (frame) => {
          if (frame.op_type === "end") this.#hasSeenEnd = true;
          this.#creating?.receive(frame);
          this.#turn?.receive(frame);
        },
        unreadable: (message) => {
          if (!message.includes(JSON.stringify(this.#turn?.requestId))) return;
          this.#turn?.warn("A frame of this turn could not be read, so some text may be missing");
        },
        dropped: (drop) => {
          if (drop.failure) this.#creating?.fail(drop.failure);
          this.#turn?.dropped(drop);
        },
        restored: () => {
          for (const stop of this.#owedStops.splice(0)) this.#connection.send(stop);
          if (this.#creating) this.#connection.send(this.#creating.frame);
          this.#turn?.restored();
        },
        lost: (failure) => {
          this.#owedStops = [];
          this.#creating?.fail(failure);
          this.#turn?.fail(failure);
        },
      },
    );
  }

  /** The turn that is running. */
  get turn(): Turn | undefined {
    return this.#turn;
  }

  connect(): Promise<void> {
    return this.#renewingOnce(() => this.#connection.open());
  }

  /** The start-up check. The conversation is put off to the first request when only that can bring the identity. */
  async start(): Promise<void> {
    await this.connect();
    const isIdentified = missingIdentity(this.#identityWith({})).length === 0;
    if (isIdentified && this.#tuning.autoCreateConversation) await this.#conversationFor({});
  }

  /** Starts a turn. Whatever goes wrong after that arrives as its `closed` event. */
  ask(request: TurnRequest, listener: TurnListener): Turn {
    if (this.#turn) throw new Failure("PROTOCOL_ERROR", "BUSY", "CONCURRENT_REQUEST_NOT_SUPPORTED");
    const turn = new Turn(request.requestId, this.#host, request.policy, (event) => {
      if (event.type === "closed") {
        this.#turn = undefined;
        const { failure, delivery } = event.outcome;
        if (delivery === "sent" && (!failure || failure.code === "REMOTE_ERROR")) this.#connection.servedTurn();
        if (failure?.reason === "AGENT_ERROR" && soundsLikeRefusedToken(failure.message)) this.#signInAgain();
      }
      listener(event);
    });
    turn.conversationId = request.conversationId ?? this.conversationId;
    turn.setPaused(this.#isPaused);
    this.#turn = turn;
    this.#deliver(turn, request).catch((error) => turn.fail(asFailure(error)));
    return turn;
  }

  /** Resolves once any login that a refused token set off has ended, well or not. */
  async signedInAgain(): Promise<void> {
    await this.#renewal;
  }

  /** Stops reading from Studio while our own reader is behind. */
  setPaused(paused: boolean): void {
    this.#isPaused = paused;
    this.#connection.setPaused(paused);
    this.#turn?.setPaused(paused);
  }

  async close(): Promise<void> {
    const closed = new Failure("NETWORK_ERROR", "CONNECTION_LOST", "The session was closed");
    this.#turn?.giveUp(closed);
    this.#creating?.fail(closed);
    for (let waited = 0; waited < OWED_STOP_MS && this.#owedStops.length > 0; waited += RESEND_CHECK_MS) await pause();
    await this.#connection.close();
  }

  async #deliver(turn: Turn, request: TurnRequest): Promise<void> {
    const { requestId, opening, identity: given = {} } = request;
    requireIdentity(this.#identityWith(given));
    if (this.#renewal) await this.#renewal;
    const conversationId = turn.conversationId ?? (await this.#conversationFor(given));
    turn.conversationId = conversationId;
    // With a link and a conversation nothing is awaited, so the request has left before the next line is read.
    if (!this.#connection.isUp) await this.connect();
    if (turn.isClosed) return;

    const text = "text" in opening ? opening.text : "";
    const metadata = inputMetadata(text, request.metadata ?? {}, this.#tuning.alwaysAllowTools);
    const envelope: Envelope = { requestId, conversationId, identity: this.#identityWith(given), metadata };
    const send = (): boolean =>
      "text" in opening ? turn.begin(envelope, text) : turn.rejoin(envelope, opening.actions, opening.decision);
    request.beforeSend?.(conversationId);
    // A socket that is already closing takes nothing, so the request can wait for the next one.
    while (!turn.isClosed && !send()) await pause();
  }

  async #conversationFor(given: Identity): Promise<string> {
    if (this.conversationId) return this.conversationId;
    if (!this.#tuning.autoCreateConversation) {
      throw badInput("conversation_id is required, because CZ_AUTO_CREATE_CONVERSATION is off");
    }
    this.#created ??= this.#renewingOnce(() => this.#create(given)).finally(() => {
      this.#created = undefined;
    });
    this.conversationId = await this.#created;
    return this.conversationId;
  }

  async #create(given: Identity): Promise<string> {
    await this.#connection.open();
    const { conversationTitle, connectTimeoutMs } = this.#tuning;
    this.#creating = new NewConversation(this.#identityWith(given), conversationTitle, connectTimeoutMs);
    this.#connection.send(this.#creating.frame);
    try {
      return await this.#creating.id;
    } finally {
      this.#creating = undefined;
    }
  }

  /** Logs in again, once, when the token is refused. Only steps before a request is sent use this. */
  async #renewingOnce<T>(step: () => Promise<T>): Promise<T> {
    try {
      return await step();
    } catch (error) {
      if (asFailure(error).reason !== "AUTH_FAILED" || !(await this.#access.renew())) throw error;
      await this.#connection.hangUp();
      return step();
    }
  }

  /** The socket was opened with the old token, so it goes too. If the login fails, the next turn meets the cause. */
  #signInAgain(): void {
    const renew = async (): Promise<void> => {
      if (await this.#access.renew().catch(() => false)) await this.#connection.hangUp();
      this.#renewal = undefined;
    };
    this.#renewal ??= renew();
  }

  #identityWith(given: Identity): Identity {
    return withClaims({ ...this.#access.identity, ...given });
  }
}

function pause(): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, RESEND_CHECK_MS));
}
