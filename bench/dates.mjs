import { createHash } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { serveJobs } from "./lib/job-studio.mjs";
import { measure, printTable, SKILL, scratch } from "./lib/measure.mjs";
import { serveStudio, variablesFor } from "./lib/studio.mjs";

const STUDIO = join(SKILL, "scripts/cz-studio.mjs");
const [DATES, CONCURRENCY, CALL_MS, LOOPS] = [365, 16, 100, 100];
const DAY_MS = 86_400_000;

const specOf = (name, more) => `kind: for-each
name: ${name}
${more}
body:
  - name: load
    type: sql
    code: insert overwrite table sales partition (dt = '\${bizdate}', store = '\${dag.foreach.current}') select 1
`;

/** A year's backfill, the same with ten times the rounds, and a list of many loops. */
export async function benchDates() {
  // The larger one is about memory alone, so its jobs are short.
  const rows = [await backfillYear(20, CALL_MS), await backfillYear(200, 5)];
  printTable(["Backfill of 365 dates", "Job", "Time", "Ratio to the ideal", "Peak memory", "Result size"], rows);
  printTable(["Command", "Time", "REST calls"], [await listLoops()]);
}

async function backfillYear(items, jobMs) {
  const name = `year_${items}`;
  writeFileSync(
    join(scratch, "year.yaml"),
    specOf(name, `mode: driven\nstrategy: parallel\nrange: { from: 1, to: ${items} }`),
  );
  const studio = await serveJobs({ jobMs: () => jobMs });
  const args = ["loop", "backfill", "year.yaml", "2025-01..2025-12", "--concurrency", String(CONCURRENCY)];
  const { code, ms, megabytes, stdout } = await measure([STUDIO, ...args], studio.env);
  const rounds = DATES * items;
  if (code !== 0 || studio.ran.length !== rounds || new Set(studio.ran).size !== rounds)
    throw new Error(`${studio.ran.length} of ${rounds} statements ran: ${stdout.slice(0, 500)}`);
  const ratio = jobMs === CALL_MS ? (ms / ((rounds / CONCURRENCY) * jobMs)).toFixed(2) : "";
  return [
    `${items} items`,
    `${jobMs} ms`,
    `${(ms / 1000).toFixed(1)} s`,
    ratio,
    `${Math.round(megabytes)} MB`,
    stdout.length,
  ];
}

/** Each loop is a published script with a month of nights, one of which is missing. */
async function listLoops() {
  const names = Array.from({ length: LOOPS }, (_, at) => `nightly_${at + 1}`);
  const midnight = Math.floor((Date.now() + 8 * 3_600_000) / DAY_MS) * DAY_MS - 8 * 3_600_000;
  const nights = Array.from({ length: 30 }, (_, at) => at).filter((at) => at !== 9);
  const routes = {
    "mcp/listFiles": ({ fileName }) => ({
      list: [{ id: names.indexOf(fileName) + 1, dataFileName: fileName }],
      total: 1,
    }),
    "dataFile/getDetail": () => ({ fileFlowStatus: 100, deployStatus: 1 }),
    "scheduleTask/getDetail": () => ({ cronExpression: "0 00 00 * * ? *", taskStatus: 1 }),
    "taskInst/list": ({ instanceType }) =>
      instanceType
        ? []
        : nights.map((at) => ({
            id: at + 1,
            instanceType: 1,
            instanceStatus: 1,
            planTriggerTime: midnight - at * DAY_MS,
          })),
  };
  let calls = 0;
  const { port } = await serveStudio(undefined, undefined, async (request, response) => {
    calls++;
    const [body] = await Promise.all([json(request), sleep(CALL_MS)]);
    response.end(JSON.stringify({ code: 0, data: routes[request.url.split("/").slice(-2).join("/")]?.(body) }));
  });
  const env = { ...variablesFor(port), CZ_WORKSPACE: "many", CZ_PROJECT_ID: "1" };
  recordLoops(names, digest(`http://127.0.0.1:${port}`, env.CZ_INSTANCE_ID, env.CZ_WORKSPACE));
  const { ms, stdout } = await measure([STUDIO, "loop", "list"], env);
  const holes = JSON.parse(stdout).loops?.filter(({ missing_count }) => missing_count === 1);
  if (holes?.length !== LOOPS) throw new Error(`Wrong result from loop list: ${stdout.slice(0, 500)}`);
  return [`loop list of ${LOOPS} loops, ${CALL_MS} ms a call`, `${(ms / 1000).toFixed(1)} s`, calls];
}

const digest = (...values) => createHash("sha256").update(JSON.stringify(values)).digest("hex").slice(0, 32);

/** Writes what `loop create` would have left on this computer. */
function recordLoops(names, target) {
  const folder = join(scratch, ".openclaw/studio-agent/loops");
  mkdirSync(folder, { recursive: true });
  for (const [at, name] of names.entries()) {
    const specPath = join(scratch, `${name}.yaml`);
    writeFileSync(specPath, specOf(name, 'mode: script\nschedule: "0 0 * * *"\nitems: a,b'));
    const record = { version: 1, name, specPath, mode: "script", taskId: String(at + 1) };
    writeFileSync(join(folder, `${digest(target, name)}.json`), JSON.stringify(record));
  }
}
