import type { Description } from "../ddl/description.ts";
import { DEFAULTS, HINT, PROPERTY } from "../spec/model.ts";

export interface Health {
  verdict: "healthy" | "idle" | "backlog" | "paused" | "failed";
  explanation: string;
  /** The next thing to do or to tune. */
  next?: string;
}

export function intervalOf({ properties }: Description): number {
  return Number(properties?.[PROPERTY.interval]) || DEFAULTS.intervalSeconds;
}

/**
 * The vendor's rule: lag swings between 0 and one and a half intervals with spare capacity, and up to two without.
 * Backlog is lag above that which keeps rising.
 */
export function judge(readings: Description[]): Health {
  const last = readings.at(-1) as Description;
  const { status, offsetLag, timeLagMs = -1 } = last;
  if (status === "PAUSED")
    return {
      verdict: "paused",
      explanation: last.invalidReason ?? "The pipe is paused",
      next: "pipe resume, before Kafka expires what has not been read",
    };
  if (status !== "RUNNING")
    return {
      verdict: "failed",
      explanation: last.invalidReason ?? `The pipe is ${status}`,
      next: "Mend the cause, then pipe resume or pipe rebuild",
    };

  const intervalMs = intervalOf(last) * 1000;
  const isRising = (values: (number | undefined)[]): boolean =>
    values.length > 1 &&
    values.every((value = -1, at) => at === 0 || value >= (values[at - 1] ?? 0)) &&
    (values.at(-1) ?? 0) > (values[0] ?? 0);
  const lag = `${Math.round(timeLagMs / 1000)} s behind`;
  const hasNoBacklog = offsetLag === 0 || (offsetLag === undefined && timeLagMs < 0);
  if (hasNoBacklog && (timeLagMs < 0 || timeLagMs > 2 * intervalMs)) {
    return {
      verdict: "idle",
      explanation: offsetLag === 0 ? "No message is waiting" : "Studio reports no lag for this pipe",
    };
  }
  if (timeLagMs > 2 * intervalMs) {
    if (isRising(readings.map((reading) => reading.timeLagMs)))
      return { verdict: "backlog", explanation: `It is ${lag}, and falling further behind`, next: nextToTune(last) };
    return {
      verdict: "healthy",
      explanation: `It is ${lag}, which is more than two intervals, but not rising`,
      next: "Look again in a few intervals",
    };
  }
  if (timeLagMs > 1.5 * intervalMs)
    return {
      verdict: "healthy",
      explanation: `It is ${lag}: it keeps up, with little to spare`,
      next: nextToTune(last),
    };
  if (timeLagMs >= 0) return { verdict: "healthy", explanation: `It is ${lag}, within the normal swing` };
  // With no time to go by: messages pile up between batches anyway, so only more than a batch can take is an alarm.
  if (exceedsBatch(last) && (offsetLag ?? 0) >= (readings[0]?.offsetLag ?? 0)) {
    return {
      verdict: "backlog",
      explanation: `${offsetLag} messages are waiting, which is more than a batch takes, and their number is not falling`,
      next: nextToTune(last),
    };
  }
  return { verdict: "healthy", explanation: `${offsetLag} messages are waiting; Studio gives no time lag` };
}

function batchSizeOf({ properties }: Description): number {
  return Number(properties?.[PROPERTY.batchSize]) || DEFAULTS.batchSize;
}

function exceedsBatch(reading: Description): boolean {
  return Object.values(reading.lags ?? [reading.offsetLag]).some((lag = 0) => lag > batchSizeOf(reading));
}

/** In the vendor's order: the batch size, then the cluster, then splitting. */
function nextToTune(reading: Description): string {
  const partitions = Object.keys(reading.lags ?? {}).length;
  if (exceedsBatch(reading))
    return `Raise the batch size, since a partition has more waiting than a batch takes: pipe tune --batch-size ${2 * batchSizeOf(reading)}`;
  const cores = `Give the cluster a core for each of the ${partitions || "topic's"} partitions (see pipe size)`;
  return reading.properties?.[PROPERTY.hint]?.includes(HINT.size)
    ? `${cores}, and for each split`
    : `${cores}; if it has them, split the work with pipe tune --split-every`;
}

export function lagChart(readings: Description[]): string {
  const hasTimes = readings.every(({ timeLagMs = -1 }) => timeLagMs >= 0);
  const values = readings.map(({ timeLagMs = 0, offsetLag = 0 }) =>
    hasTimes ? Math.round(timeLagMs / 1000) : offsetLag,
  );
  const most = Math.max(1, ...values);
  return values
    .map(
      (value) =>
        `${"█".repeat(Math.ceil((value / most) * 30)).padEnd(30, "·")} ${value} ${hasTimes ? "s" : "messages"}`,
    )
    .join("\n");
}
