import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { writePrivate } from "../support/disk/files.ts";

const LOOK_EVERY_MS = 100;

/** The jobs and runs in progress in this process. Any process that shares the folder can ask for one to stop. */
export class Background {
  readonly #requests: string;
  readonly #running = new Map<string, { stop: AbortController; done: Promise<void> }>();

  constructor(folder: string) {
    this.#requests = join(folder, "stop");
  }

  /** `work` records its own outcome, and its signal's reason says why it was stopped. */
  start(key: string, work: (signal: AbortSignal) => Promise<void>): void {
    const stop = new AbortController();
    const request = join(this.#requests, key);
    const watch = setInterval(() => existsSync(request) && void this.stop(key), LOOK_EVERY_MS);
    const done = work(stop.signal).finally(() => {
      clearInterval(watch);
      this.#running.delete(key);
      rmSync(request, { force: true });
    });
    // A caller that waits gets any failure to record the outcome. There may be no such caller.
    done.catch(() => {});
    this.#running.set(key, { stop, done });
  }

  /** Resolves when the work has ended, or after `ms`. */
  async waitFor(key: string, ms: number): Promise<void> {
    let timer: NodeJS.Timeout | undefined;
    const patience = new Promise((resolve) => {
      if (Number.isFinite(ms)) timer = setTimeout(resolve, ms);
    });
    await Promise.race([this.#running.get(key)?.done, patience]).finally(() => clearTimeout(timer));
  }

  async stop(key: string, reason = "it was stopped"): Promise<void> {
    const running = this.#running.get(key);
    if (!running) return writePrivate(join(this.#requests, key), "");
    running.stop.abort(new Error(reason));
    await running.done.catch(() => {});
  }

  async stopAll(): Promise<void> {
    await Promise.all([...this.#running.keys()].map((key) => this.stop(key, "the sandbox was closed")));
  }
}
