import { createLogUpdate } from "log-update";
import type { RoundCounts } from "../../call/context.ts";
import { duration } from "../screen.ts";
import { cut, paint, type TerminalWindow, windowOf } from "./pen.ts";

const SPINNER = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏";
const FRAME_MS = 125;
const LONGEST_BAR = 30;
/** Rounds that end this soon came from the journal of a resumed run, and say nothing of the pace. */
const REPLAY_MS = 30;

export interface Pace {
  elapsedMs: number;
  replayed: number;
}

/** A do-while has no total, and so no bar. */
export function progressLine(window: TerminalWindow, counts: RoundCounts, { elapsedMs, replayed }: Pace): string {
  const { total, succeeded, failed } = counts;
  const ended = succeeded + failed;
  if (!total) return `Round ${ended + 1}, ${duration(elapsedMs)} so far`;
  const leftMs = (elapsedMs / (ended - replayed)) * (total - ended);
  const time = ended > replayed ? `about ${duration(leftMs)} left` : `${duration(elapsedMs)} so far`;
  const length = Math.max(5, Math.min(LONGEST_BAR, window.width - 52));
  const filled = Math.floor((ended / total) * length);
  const bar =
    paint(window, "█".repeat(filled), failed > 0 ? "warn" : "good") +
    paint(window, "░".repeat(length - filled), "quiet");
  return [bar, `${ended}/${total}`, failed > 0 && paint(window, `${failed} failed`, "bad"), time]
    .filter(Boolean)
    .join("  ");
}

/** The line that says what a command is doing. It is gone before a question or the result appears. */
export class ProgressLine {
  readonly #stream: NodeJS.WriteStream;
  readonly #update: ReturnType<typeof createLogUpdate>;
  #timer: NodeJS.Timeout | undefined;
  /** Parallel rounds may each have a question open. */
  #holds = 0;
  #doing = "";
  #counts: RoundCounts | undefined;
  #startedAt = 0;
  #replayed = 0;

  constructor(stream: NodeJS.WriteStream) {
    this.#stream = stream;
    // A hidden cursor would stay hidden after a kill.
    this.#update = createLogUpdate(stream, { showCursor: true });
  }

  say(doing: string): void {
    if (this.#counts) return;
    this.#doing = doing;
    this.#startedAt = Date.now();
    this.#start();
  }

  count(counts: RoundCounts): void {
    if (!this.#counts) this.#startedAt = Date.now();
    else if (Date.now() - this.#startedAt < REPLAY_MS) this.#replayed = counts.succeeded + counts.failed;
    this.#counts = counts;
    this.#start();
  }

  /** Hides the line until the work is done. */
  async hiddenDuring<T>(work: () => Promise<T>): Promise<T> {
    this.hide();
    return work().finally(() => {
      this.#holds--;
    });
  }

  hide(): void {
    if (this.#holds++ === 0 && this.#timer) this.#update.clear();
  }

  #start(): void {
    this.#timer ??= setInterval(() => this.#draw(), FRAME_MS).unref();
  }

  #draw(): void {
    if (this.#holds > 0) return;
    const window = windowOf(this.#stream);
    const elapsedMs = Date.now() - this.#startedAt;
    const line = this.#counts
      ? progressLine(window, this.#counts, { elapsedMs, replayed: this.#replayed })
      : `${cut(this.#doing, Math.max(10, window.width - 16))}  ${paint(window, duration(elapsedMs), "quiet")}`;
    this.#update(`${SPINNER[Math.floor(elapsedMs / FRAME_MS) % SPINNER.length]} ${line}`);
  }
}
