import type { Hint } from "../../support/hint.ts";
import { DAY_MS } from "../../support/parsing/instant.ts";
import { countOf } from "../../support/text/text.ts";
import type { Description } from "../ddl/description.ts";
import { DEFAULTS, HINT, PROPERTY } from "../spec/model.ts";

export interface Health {
  verdict: "healthy" | "idle" | "backlog" | "stalled" | "paused" | "failed" | "unknown";
  explanation: string;
  /** The next thing to do or to tune. */
  next?: Hint;
}

export function intervalOf({ properties }: Description): number {
  return Number(properties?.[PROPERTY.interval]) || DEFAULTS.intervalSeconds;
}

export interface Watch {
  /** From the first reading to the last. */
  spanMs: number;
  /** The pipe's spec or name, for the commands in hints. */
  subject?: string;
  /** The newest job that Studio shows has failed, and no newer one can be expected to show yet. */
  isFailing?: boolean;
}

/** Messages pile up between batches anyway. So few mean nothing. */
const FEW_MESSAGES = 1000;
const WHEN_STALLED =
  "Fix the error of the failed job, if there is one. Otherwise check that the cluster is running and can reach Kafka.";

function toRun({ subject = "NAME" }: Watch, text: string, verb: string, ...flags: string[]): Hint {
  return { text, command: ["pipe", verb, subject, ...flags] };
}

export function lookLonger(watch: Watch, text: string, last: Description): Hint {
  return toRun(watch, text, "status", "--readings", "5", "--every-seconds", String(intervalOf(last)));
}

/** What several readings of one pipe say. */
export function judge(readings: Description[], watch: Watch = { spanMs: 0 }): Health {
  const { status, invalidReason } = readings.at(-1) as Description;
  if (status === "RUNNING") return judgeRunning(readings, watch);
  if (status === "UNKNOWN") return { verdict: "unknown", explanation: "Studio does not show the pipe's state" };
  if (status === "PAUSED")
    return {
      verdict: "paused",
      explanation: invalidReason ?? "The pipe is paused",
      next: toRun(watch, "Resume it before Kafka deletes the unread messages:", "resume"),
    };
  return {
    verdict: "failed",
    explanation: invalidReason ?? `The pipe is ${status}`,
    next: toRun(watch, "Fix the cause. If the spec has to change, rebuild the pipe. Otherwise run:", "resume"),
  };
}

/** The vendor's rule: the lag varies between 0 and one and a half intervals with spare capacity, and up to two without. */
function judgeRunning(readings: Description[], watch: Watch): Health {
  const [first, last] = [readings[0], readings.at(-1)] as [Description, Description];
  const { offsetLag: waiting, timeLagMs = -1 } = last;
  const intervalMs = intervalOf(last) * 1000;
  const isLate = timeLagMs > 2 * intervalMs;
  if (waiting === 0 && (timeLagMs < 0 || isLate)) return { verdict: "idle", explanation: "No message is waiting" };
  if (waiting === undefined && timeLagMs < 0) {
    if (watch.isFailing) return { verdict: "stalled", explanation: "Its jobs are failing", next: WHEN_STALLED };
    const next = "Look at the newest __kafka_timestamp__ in the table.";
    return { verdict: "unknown", explanation: "Studio reports no lag for this pipe", next };
  }

  const lag = `${roughly(timeLagMs)} behind`;
  const state = [
    timeLagMs >= 0 && `It is ${lag}`,
    waiting !== undefined && `${countOf(waiting, "message", "is", "are")} waiting`,
  ]
    .filter(Boolean)
    .join(", and ");
  const isFalling =
    (waiting ?? Infinity) < (first.offsetLag ?? 0) || (timeLagMs >= 0 && timeLagMs < (first.timeLagMs ?? 0));
  const isUnchanged =
    readings.length > 1 &&
    readings.every((one) => (waiting === undefined ? one.timeLagMs === timeLagMs : one.offsetLag === waiting));
  const isFarBehind = isLate || ((timeLagMs < 0 || last.lags !== undefined) && exceedsBatch(last));
  const isFailing = jobsAreFailing(last, watch);
  const hasTooMany = timeLagMs < 0 && (watch.spanMs > 2 * intervalMs || (waiting ?? 0) > batchSizeOf(last));
  if (!isFalling && (isFailing || (isUnchanged && (isFarBehind || hasTooMany)))) {
    return {
      verdict: "stalled",
      explanation: `${state}; ${isFailing ? "its jobs are failing" : "nothing was loaded between the readings"}`,
      next: WHEN_STALLED,
    };
  }
  if (isFarBehind && isFalling)
    return { verdict: "backlog", explanation: `${state}; it is catching up`, next: "Look again in a few intervals." };
  if (isFarBehind)
    return { verdict: "backlog", explanation: `${state}; it is not catching up`, next: nextToTune(last, watch) };
  if (timeLagMs > 1.5 * intervalMs)
    return {
      verdict: "healthy",
      explanation: `It is ${lag}: it keeps up, but has little spare capacity`,
      next: nextToTune(last, watch),
    };
  if (timeLagMs >= 0) return { verdict: "healthy", explanation: `It is ${lag}, which is normal` };
  const explanation = `${state}; Studio gives no time lag`;
  if ((waiting ?? 0) <= (isFalling ? batchSizeOf(last) : FEW_MESSAGES)) return { verdict: "healthy", explanation };
  return { verdict: "unknown", explanation, next: lookLonger(watch, "To read across several batches, run:", last) };
}

export function jobsAreFailing(last: Description, { isFailing = false }: Watch): boolean {
  return last.offsetLag !== 0 && isFailing;
}

/** In the largest unit that it has three of. */
function roughly(ms: number): string {
  const [unit, size] = Object.entries({ days: DAY_MS, h: 3_600_000, min: 60_000 }).find(([, one]) => ms >= 3 * one) ?? [
    "s",
    1000,
  ];
  return `${Math.round(ms / size)} ${unit}`;
}

function batchSizeOf({ properties }: Description): number {
  return Number(properties?.[PROPERTY.batchSize]) || DEFAULTS.batchSize;
}

function exceedsBatch(reading: Description): boolean {
  return Object.values(reading.lags ?? [reading.offsetLag]).some((lag = 0) => lag > batchSizeOf(reading));
}

/** In the vendor's order: the batch size, then the cluster, then splitting. */
function nextToTune(reading: Description, watch: Watch): Hint {
  const partitions = Object.keys(reading.lags ?? {}).length;
  if (exceedsBatch(reading))
    return toRun(
      watch,
      "A partition has more waiting than a batch takes. To raise the batch size, run:",
      "tune",
      "--batch-size",
      String(2 * batchSizeOf(reading)),
    );
  const cores = `Give the cluster a core for each of the ${partitions || "topic's"} partitions`;
  return reading.properties?.[PROPERTY.hint]?.includes(HINT.size)
    ? `${cores}, and for each split.`
    : toRun(
        watch,
        `${cores}. If it has them, split the work:`,
        "tune",
        "--split-every",
        String(Math.ceil(batchSizeOf(reading) / 2)),
      );
}
