import { expect, test } from "vitest";
import { readDescription } from "../../src/pipes/ddl/description.ts";
import { sizePipe } from "../../src/pipes/health/sizing.ts";
import { judge } from "../../src/pipes/health/verdict.ts";

test("sizing follows the guide's two cases", () => {
  expect(sizePipe({ partitions: 1200, peakPerPartition: 1e6, clusterSize: 128 })).toMatchObject({
    vcluster_size: 150,
    batch_size: 2e6,
    rounds: 2,
    split_helps: false,
  });
  expect(sizePipe({ partitions: 10, peakPerPartition: 250_000, clusterSize: 5 })).toMatchObject({
    vcluster_size: 2,
    batch_size: 500_000,
    rounds: 1,
    split_every: 62_500,
  });
});

/** A reading is `offsetLag/timeLag`, and `-` has no latency row. */
function readingsOf(status, text) {
  return text.split(" ").map((reading) => {
    const [offsetLag, timeLag] = reading.split("/").map(Number);
    const latency = reading === "-" ? [] : [["pipe_latency", JSON.stringify({ kafka: { offsetLag, timeLag } })]];
    return readDescription({ rows: [["pipe_status", status], ...latency] });
  });
}

test.each([
  ["RUNNING", "0/-1 0/-1", "idle"],
  ["RUNNING", "0/9e5 0/9.6e5", "idle"],
  ["PTS_RUNNING", "40/-1 40/-1 40/-1", "healthy"],
  ["RUNNING", "10/2e4 50/5e4 90/8e4", "healthy"],
  ["RUNNING", "-1/2e4 -1/2e4", "healthy"],
  ["RUNNING", "9e6/4e5 8e6/3e5", "backlog"],
  ["RUNNING", "1e6/1.3e5 2e6/1.9e5 3e6/2.5e5", "backlog"],
  ["RUNNING", "1e6 2e6 3e6", "backlog"],
  ["RUNNING", "12e6/-1", "backlog"],
  ["RUNNING", "500/216e5 600/216e5 700/216e5", "backlog"],
  ["RUNNING", "500/216e5 500/216e5 500/216e5", "stalled"],
  ["RUNNING", "12e6/-1 12e6/-1 12e6/-1", "stalled"],
  ["RUNNING", "4e5/-1 4e5/-1", "unknown"],
  ["RUNNING", "- -", "unknown"],
  ["RUNNING", "-1/-1 -1/-1", "unknown"],
  ["PAUSED", "5/1", "paused"],
  ["INVALID", "0/-1", "failed"],
])("%s with the lags %s is %s", (status, lags, verdict) =>
  expect(judge(readingsOf(status, lags)).verdict).toBe(verdict),
);

test("a few waiting messages are stalled once they outlast two batches, or while jobs fail", () => {
  const watches = [{ spanMs: 180_000 }, { spanMs: 0, isFailing: true }, { spanMs: 0 }];
  const verdicts = watches.map((watch) => judge(readingsOf("RUNNING", "40/-1 40/-1"), watch).verdict);
  expect(verdicts).toEqual(["stalled", "stalled", "healthy"]);
});

test("the lag is told in a unit that suits it", () => {
  expect(["1/2e4", "1/216e5", "2/9e8"].map((lags) => judge(readingsOf("RUNNING", lags)).explanation)).toEqual(
    [
      /^It is 20 s behind/,
      /^It is 6 h behind, and 1 message is waiting/,
      /^It is 10 days behind, and 2 messages are/,
    ].map((text) => expect.stringMatching(text)),
  );
});

test("properties are read though the hint has commas and brackets", () => {
  const hint = '{"a":"1,2","b":"x),(y,z"}';
  expect(
    readDescription({ rows: [["properties", `((copy_job_hint,${hint}),(virtual_cluster,vc))`]] }).properties,
  ).toEqual({ COPY_JOB_HINT: hint, VIRTUAL_CLUSTER: "vc" });
});
