// After any failure, crash and repair, the tables hold what one clean run would have left.
import { appendFileSync, cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { Jobs } from "../../../src/sandbox/lakehouse/jobs.ts";
import { Lakehouse } from "../../../src/sandbox/lakehouse/lakehouse.ts";
import { LocalDatabase } from "../../../src/sql/local/local-database.ts";
import { LocalSession } from "../../../src/sql/local/session.ts";
import * as pauses from "../../../src/studio/pause.ts";
import { killProcessGroup } from "../../../src/support/processes.ts";
import { scratch } from "../../helpers/commands.ts";
import { call, interrupt } from "../../helpers/in-process.ts";
import { loopYaml, step } from "../../helpers/loops.ts";
import { openSandbox } from "../../helpers/sandbox.ts";
import { AUDIT, CHECK, DAYS, EMPTY_TABLES, SHAPES, SOURCE } from "./shapes.ts";

const CASES = Number(process.env.REPAIR_CASES ?? 4);
const SCHEMA = "shop";
const MAY_BE_REFUSED = ["append", "accumulate", "running total by append"];
const CONTENTS = "select 't', k, n, dt from t union all select 'audit', 0, 0, dt from audit order by 1, 2, 3, 4";

const cases = (ways) =>
  fc.record({
    way: fc.constantFrom(...ways),
    shape: fc.constantFrom(...Object.keys(SHAPES)),
    variant: fc.nat(5),
    before: fc.subarray([CHECK]),
    after: fc.subarray([AUDIT, CHECK]),
    /** Whether a new step begins at each statement. */
    breaks: fc.array(fc.boolean(), { minLength: 7, maxLength: 7 }),
    strategy: fc.constantFrom("sequential", "parallel"),
    onFailure: fc.constantFrom("stop", "continue"),
    retries: fc.constantFrom(0, 0, 1),
    prefersFailed: fc.boolean(),
    /** Each strikes after so many more jobs, in the first run or in a repair. */
    faults: fc.array(
      fc.record({ jobs: fc.nat(3), kind: fc.constantFrom("fail", "fail", "kill before", "kill after") }),
      { minLength: 1, maxLength: 3 },
    ),
  });

function statementsOf({ shape, variant, before, after }) {
  const { ways } = SHAPES[shape];
  return [...before, ...ways[variant % ways.length], ...after];
}

function specOf(fields, name) {
  const { way, breaks, strategy, onFailure, retries } = fields;
  const steps = [];
  for (const [at, sql] of statementsOf(fields).entries()) {
    if (at === 0 || breaks[at]) steps.push([]);
    steps.at(-1).push(sql.replaceAll("@D", "'${sys_biz_day}'").replaceAll("@P", "'$[yyyy-MM-dd, -2d]'"));
  }
  const body = steps.map((code, at) => step("sql", code.join(";\n"), { name: `s${at}` }));
  const dates =
    way === "backfill" ? { mode: "driven", items: "x" } : { mode: way, range: { from: DAYS[0], to: DAYS.at(-1) } };
  return loopYaml({ name, schema: SCHEMA, ...dates, strategy, onFailure, retries, body });
}

const cleanRuns = new Map();

/** Not by our engine: each day's statements, one after another. */
async function cleanRows(studio, fields) {
  const days = DAYS.flatMap((day, at) =>
    statementsOf(fields).map((sql) =>
      sql.replaceAll("@D", `'${day}'`).replaceAll("@P", `'${DAYS[at - 1] ?? "2026-02-28"}'`),
    ),
  );
  const script = [...days, CONTENTS].join(";\n");
  if (!cleanRuns.has(script)) cleanRuns.set(script, await studio.reset(fields.shape).then(() => studio.sql(script)));
  return cleanRuns.get(script);
}

/** A sandbox whose jobs fail, and whose client or script is killed, as `faults` say. */
async function faultySandbox() {
  const sandbox = await openSandbox();
  const loops = join(sandbox.home, ".openclaw/studio-agent/loops");
  const state = { faults: [], isScript: false, disk: undefined, isDead: false };
  const killScript = () => {
    const runs = readdirSync(join(sandbox.folder, "runs")).filter((name) => name.endsWith(".json"));
    const { script } = JSON.parse(
      readFileSync(join(sandbox.folder, "runs", runs.sort((a, b) => parseInt(a, 10) - parseInt(b, 10)).at(-1)), "utf8"),
    );
    killProcessGroup(Number.parseInt(script, 10));
  };
  // A killed client leaves its files as they are, and cancels nothing.
  const killClient = () => {
    state.disk = scratch();
    cpSync(loops, state.disk, { recursive: true, filter: (path) => !path.endsWith(".lock") });
    state.isDead = true;
    interrupt();
  };
  const database = await LocalDatabase.open();
  await database.run(SOURCE, { session: new LocalSession({ schema: SCHEMA }) });
  let queue = Promise.resolve();
  const inMemory = (sql, { session }) => {
    const result = queue.then(() => database.run(sql, { session }));
    queue = result.catch(() => {});
    return result;
  };
  const { submit, cancel } = Jobs.prototype;
  const spies = [
    vi.spyOn(Jobs.prototype, "submit").mockImplementation(async function (id, request) {
      if (state.isDead) return true;
      const isProbe = /^select \d/.test(request.sql);
      const { kind } = !isProbe && state.faults.length > 0 && state.faults[0].jobs-- === 0 ? state.faults.shift() : {};
      if (kind?.startsWith("kill")) (state.isScript ? killScript : killClient)();
      if (kind === "kill before") return true;
      return submit.call(
        this,
        id,
        kind === "fail" ? { ...request, sql: "select assert_true(false, 'bad day')" } : request,
      );
    }),
    vi.spyOn(Jobs.prototype, "cancel").mockImplementation(function (id) {
      return state.isDead || cancel.call(this, id);
    }),
    // In memory and without the long waits, a case takes a tenth of the time.
    vi.spyOn(Lakehouse.prototype, "run").mockImplementation(inMemory),
    vi
      .spyOn(Lakehouse.prototype, "commitJob")
      .mockImplementation(async (_, sql, options) => (await inMemory(sql, options))[0]),
    vi.spyOn(pauses, "pause").mockImplementation((ms) => sleep(Math.min(ms, state.isScript ? 25 : 2))),
    vi
      .spyOn(pauses, "lookAwhile")
      .mockImplementation(async (look) => (await look()) || (await sleep(20).then(look)) || undefined),
  ];
  return {
    state,
    home: sandbox.home,
    sql: async (script) => (await inMemory(script, { session: new LocalSession({ schema: SCHEMA }) })).at(-1).rows,
    /** What earlier cases left would slow each new one down. */
    async reset(shape) {
      await inMemory(`${EMPTY_TABLES}; ${SHAPES[shape].table}`, { session: new LocalSession({ schema: SCHEMA }) });
      for (const path of [loops, ...["tasks", "runs", "jobs"].map((name) => join(sandbox.folder, name))])
        rmSync(path, { recursive: true, force: true });
    },
    async command(args) {
      for (const spy of spies) spy.mockClear();
      const { result } = await call("cz-studio", args, { home: sandbox.home, env: sandbox.variables });
      if (!state.isDead) return result;
      rmSync(loops, { recursive: true });
      cpSync(state.disk, loops, { recursive: true });
      rmSync(state.disk, { recursive: true });
      state.isDead = false;
      return { isKilled: true };
    },
    close() {
      for (const spy of spies) spy.mockRestore();
      database.close();
    },
  };
}

/** Runs the loop, and then what each result says to run. Returns the last result. */
async function runAndRepair(studio, fields, name) {
  await studio.reset(fields.shape);
  const file = `${name}.yaml`;
  writeFileSync(join(studio.home, file), specOf(fields, name));
  Object.assign(studio.state, { faults: structuredClone(fields.faults), isScript: fields.way === "script" });
  let args =
    fields.way === "backfill" ? ["loop", "backfill", file, `${DAYS[0]}..${DAYS.at(-1)}`] : ["loop", "run", file];
  for (let left = fields.faults.length; ; left--) {
    const result = await studio.command(args);
    if (result.ok || left === 0 || (result.delivery === "not_sent" && !result.summary)) return result;
    if (result.isKilled) args = ["loop", "run", name, fields.prefersFailed ? "--failed" : "--resume"];
    else if (result.error.command) args = result.error.command.split(" ").slice(1);
    else return result;
  }
}

const PLAIN_CASE = { before: [], after: [], breaks: [], strategy: "sequential", onFailure: "continue", retries: 0 };
/** The first day fails in its load, and the client is killed while the second day's rows are being staged. */
const STAGING_IN_FLIGHT = {
  ...PLAIN_CASE,
  shape: "stage then load",
  variant: 0,
  faults: [
    { jobs: 1, kind: "fail" },
    { jobs: 0, kind: "kill after" },
  ],
};

test.each(process.env.REPAIR_WAYS?.split(",") ?? ["driven", "script", "backfill"])(
  "%s: following the hints leaves the rows of a clean run, or a refusal",
  async (way) => {
    const studio = await faultySandbox();
    let count = 0;
    const property = fc.asyncProperty(cases([way]), async (fields) => {
      const name = `${way}${++count}`;
      const result = await runAndRepair(studio, fields, name);
      studio.state.faults = [];
      // The soak counts these lines.
      if (process.env.REPAIR_TALLY)
        appendFileSync(process.env.REPAIR_TALLY, `${JSON.stringify({ way, shape: fields.shape, ok: result.ok })}\n`);
      if (result.ok) return void expect(await studio.sql(CONTENTS)).toEqual(await cleanRows(studio, fields));
      expect(
        [MAY_BE_REFUSED.includes(fields.shape) ? "WOULD_REPEAT" : "no refusal", fields.shape],
        JSON.stringify(result),
      ).toContain(result.error?.reason);
    });
    await fc
      .assert(property, {
        examples: way === "script" ? [] : [[{ ...STAGING_IN_FLIGHT, way }]],
        numRuns: CASES,
        endOnFailure: true,
        includeErrorInReport: true,
      })
      .finally(studio.close);
  },
  CASES * 10_000,
);
