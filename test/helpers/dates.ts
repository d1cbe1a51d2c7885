import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { DAY_MS, studioClock } from "../../src/support/parsing/instant.ts";
import { scratch } from "./commands.ts";
import { call } from "./in-process.ts";
import { loopYaml } from "./loops.ts";
import { openSandbox } from "./sandbox.ts";

/** The business date some days before today, in UTC+8. */
export const ago = (days) => studioClock(Date.now() - days * DAY_MS).slice(0, 10);
export const span = (from, to) => `${ago(from)}..${ago(to)}`;
/** At midnight, so that yesterday's run is due at any time of day. */
export const NIGHTLY = "0 0 * * *";
export const FAIL_CLOSED = "select assert_true(count(*) = 0, 'closed') from closed_days where day = '${sys_biz_day}'";

/** A sandbox with `closed_days` and `loaded`, and cz-studio pointed at it. The spec, if any, is l.yaml. */
export async function datedSandbox(spec) {
  const home = scratch();
  const sandbox = await openSandbox(home);
  const sql = async (script) => (await sandbox.world.lakehouse.run(script)).at(-1)?.rows;
  await sql("create table closed_days (day string); create table loaded (day string, item string)");
  if (spec) writeFileSync(join(home, "l.yaml"), loopYaml(spec));
  const env = { ...sandbox.variables };
  const studio = async (...args) => (await call("cz-studio", args, { home, env })).result;
  return {
    ...sandbox,
    env,
    sql,
    studio,
    loop: (...args) => studio("loop", ...args),
    closeDays: (...days) => sql(`insert into closed_days values ${days.map((day) => `('${day}')`).join(", ")}`),
    reopen: () => sql("truncate table closed_days"),
    days: async () => (await sql("select day from loaded order by day")).flat(),
  };
}
