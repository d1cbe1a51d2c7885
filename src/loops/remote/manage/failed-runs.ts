import { studioInstant } from "../../../support/parsing/instant.ts";
import { judgeRuns } from "../../backfill/judge-runs.ts";
import { fillersOf } from "../../backfill/known-runs.ts";
import type { LoopContext } from "../context.ts";
import { findByName } from "../find-loop.ts";
import { RunHistory } from "../history/run-history.ts";
import { listingOf, runIdOf } from "../history/run-record.ts";
import { lookUpEach } from "../in-parallel.ts";
import type { RunListing } from "../results.ts";
import { knownLoops, type ListedLoop } from "./list-loops.ts";
import { studioListing, taskIdOf, withCause } from "./list-runs.ts";

const MOST_FAILED = 1000;

export interface FailedRun extends RunListing {
  name: string;
  task_id?: string;
  /** Its business date, or its planned time if the task runs more than once a day. */
  date?: string;
  /** The arguments of the command that repairs it. Absent once `mended_by` is set. */
  repair?: string[];
}

export interface FailedRuns {
  via: "api";
  since: string;
  runs: FailedRun[];
  warnings: string[];
}

/** The workspace's runs that failed since a time, whoever made the task, and this computer's own. Newest first. */
export async function listFailedRuns(
  context: LoopContext,
  { sinceMs, limit, name: only }: { sinceMs: number; limit: number; name?: string },
): Promise<FailedRuns> {
  const { route } = context;
  const warnings: string[] = [];
  const known = (await knownLoops(context, warnings)).filter(({ name }) => name === (only ?? name));
  const taskId = only && (await taskIdOf(route, await findByName(context, only), new RunHistory(context, only).list()));
  const listed = only && !taskId ? [] : await route.listRuns(taskId, { isFailed: true, limit: MOST_FAILED });
  const inStudio = listed.filter(
    ({ state, endedAt, startedAt, plannedAt = 0 }) =>
      state === "failed" && (endedAt ?? startedAt ?? plannedAt) >= sinceMs,
  );
  const judged = await judgeRuns(context, inStudio.slice(0, limit));
  for (const { name, fault } of judged)
    if (fault) warnings.push(`${name} could not be read, so its runs have no command: ${fault.message}`);
  const studios = judged.map(
    async ({ run, name, date, filledBy, repair }): Promise<FailedRun> => ({
      name,
      task_id: run.taskId,
      date,
      ...(await withCause(route, {}, studioListing(run, []))),
      mended_by: filledBy,
      repair: filledBy ? undefined : repair,
    }),
  );
  const own = (await lookUpEach(known, (loop) => failedHere(context, loop, sinceMs))).flat();
  const timeOf = ({ ended_at, started_at, planned_time = "" }: FailedRun): string =>
    ended_at ?? started_at ?? planned_time;
  const runs = [...(await Promise.all(studios)), ...own].sort((one, other) => timeOf(other).localeCompare(timeOf(one)));
  const total = inStudio.length + own.length;
  if (total > limit) warnings.push(`These are the newest ${limit} of ${total} failed runs. --limit shows more`);
  return { via: "api", since: studioInstant(sinceMs), runs: runs.slice(0, limit), warnings };
}

async function failedHere(context: LoopContext, { name, task_id }: ListedLoop, sinceMs: number): Promise<FailedRun[]> {
  const history = new RunHistory(context, name);
  const failed = history
    .list()
    .filter(({ mode, status, endedAt = 0 }) => mode === "driven" && status === "failed" && endedAt >= sinceMs);
  if (failed.length === 0) return [];
  const loop = (await findByName(context, name)).spec?.loop;
  const inStudio = task_id ? await context.route.listRuns(task_id) : [];
  const fillerOf = loop && fillersOf(context, { name, loop, cron: loop.schedule }, inStudio);
  return failed.map((record) => {
    const repair = history.lastRepairOf(record.id);
    const mended_by = repair?.status === "succeeded" ? runIdOf(repair) : fillerOf?.(record.id);
    return {
      name,
      ...listingOf(record),
      mended_by,
      repair: mended_by ? undefined : ["loop", "run", name, record.id, "--failed"],
    };
  });
}
