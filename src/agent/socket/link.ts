import type { Failure } from "../../support/failure.ts";

/** One open socket. Everything above it sees messages, never bytes. */
export interface Link {
  /** `false` when the message was certainly not sent. */
  send(message: string): boolean;
  /** While paused, nothing is read and silence means nothing. */
  setPaused(paused: boolean): void;
  close(): Promise<void>;
}

export interface Drop {
  cause: string;
  /** The server closed the socket normally, with no error. */
  deliberate?: boolean;
  /** Set when the cause is known better than "the connection dropped". */
  failure?: Failure;
}

export interface LinkListener {
  message(text: string): void;
  /** Not called after `close`. */
  dropped(drop: Drop): void;
}

/** One attempt to connect, with its own deadline. The listener may hear messages before the promise resolves. */
export type Dial = (listener: LinkListener, signal: AbortSignal) => Promise<Link>;
