/** Waits, or rejects with the signal's reason. */
export function pause(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const interrupt = (): void => {
      clearTimeout(timer);
      reject(signal?.reason);
    };
    const timer = setTimeout(() => {
      signal?.removeEventListener("abort", interrupt);
      resolve();
    }, ms);
    signal?.addEventListener("abort", interrupt, { once: true });
  });
}

/** A tenth of the time that work has taken so far: its end is seen soon, and hours of it cost few calls. */
export function pollDelay(startedAt: number, shortestMs: number, longestMs: number): number {
  return Math.min(Math.max((Date.now() - startedAt) / 10, shortestMs), longestMs);
}

/** For what Studio may take a moment to show. `undefined` if a few looks do not find it. */
export async function lookAwhile<Found>(
  look: () => Promise<Found | undefined | false>,
  signal: AbortSignal,
): Promise<Found | undefined> {
  for (const ms of [100, 400, 1000]) {
    const found = await look();
    if (found !== undefined && found !== false) return found;
    await pause(ms, signal);
  }
  const last = await look();
  return last === false ? undefined : last;
}
