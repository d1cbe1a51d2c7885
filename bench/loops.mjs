import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { serveJobs } from "./lib/job-studio.mjs";
import { measure, printTable, quantile, SKILL, scratch } from "./lib/measure.mjs";

const [ROUNDS, CONCURRENCY, JOB_MS, RUNS] = [1024, 8, 100, 3];

const SPEC = `kind: for-each
name: bench
mode: driven
range: { from: 1, to: ${ROUNDS} }
strategy: parallel
concurrency: ${CONCURRENCY}
body:
  - name: load
    type: sql
    code: insert into shards values (\${dag.foreach.current})
`;

/** A driven loop on each route. The scripted agent takes no time to think, so only its count of turns means anything. */
export async function benchLoops() {
  writeFileSync(join(scratch, "driven.yaml"), SPEC);
  const idealMs = (ROUNDS / CONCURRENCY) * JOB_MS;
  const rows = [];
  for (const via of ["api", "agent"]) {
    const runs = [];
    for (let run = 0; run < RUNS; run++) runs.push(await runOnce(via));
    const median = (key) =>
      quantile(
        runs.map((run) => run[key]),
        0.5,
      );
    const ms = median("ms");
    rows.push([
      via,
      `${(ms / 1000).toFixed(1)} s`,
      (ms / idealMs).toFixed(2),
      `${Math.round(median("megabytes"))} MB`,
      median("calls"),
      median("turns"),
    ]);
  }
  printTable(
    ["Route", "Time", `Ratio to the ideal ${idealMs / 1000} s`, "Peak memory", "REST calls", "Agent turns"],
    rows,
  );
}

async function runOnce(via) {
  const studio = await serveJobs({ jobMs: () => JOB_MS });
  const run = await measure(
    [join(SKILL, "scripts/cz-studio.mjs"), "loop", "run", "driven.yaml", "--via", via],
    studio.env,
  );
  if (run.code !== 0 || studio.ran.length !== ROUNDS || new Set(studio.ran).size !== ROUNDS) {
    throw new Error(`${studio.ran.length} statements ran by ${via}: ${run.stdout.slice(0, 500)}`);
  }
  return { ...run, ...studio };
}
