import { asFailure, Failure } from "../../support/failure.ts";
import { type ClientFrame, parseServerFrame, type ServerFrame } from "../frames.ts";
import type { Dial, Drop, Link, LinkListener } from "./link.ts";
import type { Trace } from "./trace.ts";

const BACKOFF = { firstMs: 500, longestMs: 8000 };
/** After a link has lasted this long, the count of attempts starts again. */
const STABLE_MS = 30_000;

export interface ConnectionListener {
  frame(frame: ServerFrame): void;
  unreadable(message: string): void;
  dropped(drop: Drop): void;
  restored(): void;
  /** The attempts are used up. */
  lost(failure: Failure): void;
}

export interface ConnectionOptions {
  dial: Dial;
  maxReconnects: number;
  trace?: Trace;
}

/** Keeps a link up, within a bounded number of attempts. It queues nothing, so it never sends anything twice. */
export class Connection {
  readonly #options: ConnectionOptions;
  readonly #listener: ConnectionListener;
  readonly #closing = new AbortController();
  #link: Link | undefined;
  #connecting: Promise<void> | undefined;
  #attempts = 0;
  #upSince = 0;
  #paused = false;

  constructor(options: ConnectionOptions, listener: ConnectionListener) {
    this.#options = options;
    this.#listener = listener;
  }

  get isUp(): boolean {
    return this.#link !== undefined;
  }

  /** Resolves once a link is up: at once, after the reconnect in progress, or after one new attempt. */
  async open(): Promise<void> {
    if (this.#link) return;
    if (!this.#connecting) this.#attempts = 0;
    await (this.#connecting ?? this.#track(this.#dial()));
  }

  /** `false` when the frame was certainly not sent. */
  send(frame: ClientFrame): boolean {
    const message = JSON.stringify(frame);
    if (!this.#link?.send(message)) return false;
    this.#options.trace?.("sent", message);
    return true;
  }

  servedTurn(): void {
    this.#attempts = 0;
  }

  setPaused(paused: boolean): void {
    this.#paused = paused;
    this.#link?.setPaused(paused);
  }

  /** Closes the link; `open` makes another. */
  async hangUp(): Promise<void> {
    const link = this.#link;
    this.#link = undefined;
    await link?.close();
  }

  close(): Promise<void> {
    this.#closing.abort(new Failure("NETWORK_ERROR", "CONNECTION_LOST", "The connection was closed"));
    return this.hangUp();
  }

  #track(connecting: Promise<void>): Promise<void> {
    const tracked = connecting.finally(() => {
      if (this.#connecting === tracked) this.#connecting = undefined;
    });
    this.#connecting = tracked;
    return tracked;
  }

  /** Frames may come in one packet with the handshake. They are held until the link can carry a reply to them. */
  async #dial(onUp?: () => void): Promise<void> {
    const { signal } = this.#closing;
    let held: (() => void)[] | undefined = [];
    const listener: LinkListener = {
      message: (text) => (held ? void held.push(() => this.#receive(text)) : this.#receive(text)),
      dropped: (drop) => (held ? void held.push(() => this.#onDrop(drop)) : this.#onDrop(drop)),
    };
    const link = await this.#options.dial(listener, signal);
    if (signal.aborted) await link.close();
    signal.throwIfAborted();
    link.setPaused(this.#paused);
    this.#link = link;
    this.#upSince = Date.now();
    onUp?.();
    for (const deliver of held) deliver();
    held = undefined;
  }

  #receive(text: string): void {
    this.#options.trace?.("received", text);
    const frame = parseServerFrame(text);
    if (frame) this.#listener.frame(frame);
    else this.#listener.unreadable(text);
  }

  #onDrop(drop: Drop): void {
    this.#link = undefined;
    if (Date.now() - this.#upSince >= STABLE_MS) this.#attempts = 0;
    this.#track(this.#reconnect(drop)).catch((error) => this.#listener.lost(asFailure(error)));
    this.#listener.dropped(drop);
  }

  async #reconnect(drop: Drop): Promise<void> {
    let { cause, failure } = drop;
    while (this.#attempts < this.#options.maxReconnects) {
      await this.#backOff(this.#attempts++);
      try {
        return await this.#dial(() => this.#listener.restored());
      } catch (error) {
        this.#closing.signal.throwIfAborted();
        failure = asFailure(error);
        cause = failure.message;
      }
    }
    if (failure?.reason === "AUTH_FAILED") throw failure;
    const message = `The connection to Studio dropped, and ${this.#attempts} reconnect attempts did not restore it (${cause})`;
    throw new Failure("NETWORK_ERROR", "CONNECTION_LOST", message);
  }

  /** The first attempt is made at once. */
  #backOff(attempt: number): Promise<void> {
    const { signal } = this.#closing;
    if (attempt === 0 || signal.aborted) return Promise.resolve();
    const delay = Math.min(BACKOFF.longestMs, BACKOFF.firstMs * 2 ** (attempt - 1)) * (0.75 + Math.random() / 2);
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        signal.removeEventListener("abort", wake);
        resolve();
      };
      const timer = setTimeout(wake, delay);
      signal.addEventListener("abort", wake);
    });
  }
}
