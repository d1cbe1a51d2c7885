import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { serveJobs } from "./lib/job-studio.mjs";
import { baseEnv, printTable, SKILL, scratch } from "./lib/measure.mjs";
import { random } from "./lib/random.mjs";

const [LOOPS, ROUNDS, MOST_STARTS] = [10, 60, 60];
/** In the order in which a round must run them. */
const TABLES = ["first", "second", "third"];

const specOf = (name) => `kind: for-each
name: ${name}
mode: driven
range: { from: 1, to: ${ROUNDS} }
strategy: parallel
concurrency: 4
body:
  - name: load
    type: sql
    code: |
      set cz.sql.timezone = UTC;
      insert into first values (\${dag.foreach.current});
      insert into second values (\${dag.foreach.current})
  - name: finish
    after: load
    type: sql
    code: insert into third values (\${dag.foreach.current})
`;

/** Driven runs are killed with SIGKILL at random moments, and resumed until they end. Studio counts what ran. */
export async function soakLoops() {
  const totals = {
    statements: 0,
    kills: 0,
    "lost submissions": 0,
    "run twice": 0,
    skipped: 0,
    "out of order": 0,
    stuck: 0,
  };
  const arrives = () => random() > 0.02 || !++totals["lost submissions"];
  for (let number = 0; number < LOOPS; number++) {
    const studio = await serveJobs({ jobMs: () => 5 + random() * 60, arrives });
    const spec = join(scratch, `soak_${number}.yaml`);
    writeFileSync(spec, specOf(`soak_${number}`));
    const { kills, result } = await runUntilEnd(spec, studio);
    totals.kills += kills;
    if (result?.summary?.succeeded !== ROUNDS || result.evidence !== "confirmed") {
      totals.stuck++;
      console.error(JSON.stringify(result)?.slice(0, 600));
    }
    // Before a write is sent again, the client tests with these two queries that Studio takes an id only once.
    const own = studio.ran.filter((sql) => !/^select [12]$/.test(sql));
    countStatements(own, totals);
  }
  printTable(["Driven runs", ...Object.keys(totals)], [[LOOPS, ...Object.values(totals)]]);
  return totals.kills > 0 && ["run twice", "skipped", "out of order", "stuck"].every((fault) => totals[fault] === 0);
}

async function runUntilEnd(spec, studio) {
  let kills = 0;
  for (let starts = 0, flags = []; starts < MOST_STARTS; starts++) {
    const child = spawn(process.execPath, [join(SKILL, "scripts/cz-studio.mjs"), "loop", "run", spec, ...flags], {
      env: { ...baseEnv, ...studio.env },
    });
    // Counted in Studio's calls, so that a slow machine is killed at the same stages. One kill in five comes at start-up.
    const [lastCall, killsEarly] = [studio.calls + 1 + random() * 40, random() < 0.2];
    const isDue = () => studio.calls >= lastCall || (killsEarly && random() < 0.02);
    const timer = setInterval(() => isDue() && child.kill("SIGKILL"), 7);
    const [stdout, [, signal]] = await Promise.all([text(child.stdout), once(child, "close")]);
    clearInterval(timer);
    const result = signal ? undefined : JSON.parse(stdout);
    // A run killed before it wrote anything down is simply started again.
    const neverBegan = result?.error?.message.includes("no earlier run");
    if (result && !neverBegan) return { kills, result };
    kills += signal ? 1 : 0;
    flags = neverBegan ? [] : ["--resume"];
  }
  return { kills };
}

function countStatements(ran, totals) {
  totals.statements += ran.length;
  totals["run twice"] += ran.length - new Set(ran).size;
  for (let round = 1; round <= ROUNDS; round++) {
    const places = TABLES.map((table) => ran.indexOf(`insert into ${table} values (${round})`));
    totals.skipped += places.filter((place) => place < 0).length;
    totals["out of order"] += places.some((place, at) => place < places[at - 1]) ? 1 : 0;
  }
}
