/** A timer that fires this much too late shows that the computer was asleep, or the process was suspended. */
const SLEPT_MS = 1000;
/** Time for the network to come back, and for a waiting answer to be read. */
const WAKING_MS = 5000;

/** A timeout on an answer. After a sleep it waits a little longer, since the answer may have arrived meanwhile. */
export class Deadline {
  readonly #ms: number;
  readonly #timer: NodeJS.Timeout;
  #extension: NodeJS.Timeout | undefined;
  #startedAt = Date.now();

  constructor(ms: number, onExpiry: () => void) {
    this.#ms = ms;
    this.#timer = setTimeout(() => {
      if (Date.now() - this.#startedAt - this.#ms < SLEPT_MS) onExpiry();
      else this.#extension = setTimeout(onExpiry, WAKING_MS);
    }, ms);
  }

  restart(): void {
    clearTimeout(this.#extension);
    this.#startedAt = Date.now();
    this.#timer.refresh();
  }

  cancel(): void {
    clearTimeout(this.#timer);
    clearTimeout(this.#extension);
  }
}
