import type { RouteName } from "../../../routes/route.ts";
import { messageOf } from "../../../support/failure.ts";
import { isRecord } from "../../../support/parsing/json.ts";
import { SpecFile } from "../../../support/parsing/spec-file.ts";
import { readTaskRuns } from "../../backfill/known-runs.ts";
import { type OpenDates, openDatesOf, tryDateHistory } from "../../backfill/open-dates.ts";
import type { Loop } from "../../spec/model.ts";
import type { LoopContext } from "../context.ts";
import { findByName } from "../find-loop.ts";
import { type LoopRecord, loopFile, readRecordAt, recordPaths } from "../history/loop-record.ts";
import { RunHistory } from "../history/run-history.ts";
import { lookUpEach } from "../in-parallel.ts";
import type { RunListing } from "../results.ts";
import { hasBegun } from "../tasks.ts";
import { mergedRuns, taskIdOf, withCause } from "./list-runs.ts";

export interface ListedLoop extends Partial<Pick<OpenDates, "missing_dates" | "missing_count">> {
  name: string;
  mode: Loop["mode"];
  spec_file: string;
  task_id?: string;
  published?: boolean;
  last_run?: RunListing;
}

export interface LoopList {
  via: RouteName;
  loops: ListedLoop[];
  warnings: string[];
}

/** Each loop with its latest run and its missing dates. One that cannot be read does not hide the others. */
export async function listLoops(context: LoopContext): Promise<LoopList> {
  const warnings: string[] = [];
  const loops = await lookUpEach(await knownLoops(context, warnings), async (loop) => {
    try {
      return { ...loop, ...(await howItStands(context, loop, warnings)) };
    } catch (error) {
      context.signal.throwIfAborted();
      warnings.push(`${loop.name}: ${messageOf(error)}`);
      return loop;
    }
  });
  return { via: context.route.via, loops, warnings };
}

/** The loops that this computer created or ran in this workspace, by name. */
export async function knownLoops(context: LoopContext, warnings: string[]): Promise<ListedLoop[]> {
  const loops: ListedLoop[] = [];
  for (const path of recordPaths(context)) {
    try {
      const record = readRecordAt(path);
      const name = record && (await nameOf(record));
      if (record && name && loopFile(context, name, ".json") === path)
        loops.push({ name, mode: record.mode, spec_file: record.specPath, task_id: record.taskId });
    } catch (error) {
      warnings.push(messageOf(error));
    }
  }
  return loops.sort((one, other) => one.name.localeCompare(other.name));
}

async function nameOf({ name, specPath }: LoopRecord): Promise<string | undefined> {
  const value = name ? { name } : (await SpecFile.read(specPath).catch(() => undefined))?.value;
  return isRecord(value) && typeof value.name === "string" ? value.name : undefined;
}

async function howItStands(
  context: LoopContext,
  { name, mode, task_id }: ListedLoop,
  warnings: string[],
): Promise<Partial<ListedLoop>> {
  const { route } = context;
  const records = new RunHistory(context, name).list(1);
  const id = await taskIdOf(route, { name, mode, taskId: task_id }, records);
  const task = id === undefined ? undefined : await readTaskRuns(context, id);
  if (task?.live?.isOutdated) warnings.push(`Studio's schedule still runs an earlier version of ${name}`);
  const [latest] = mergedRuns(task?.runs.filter(hasBegun).slice(0, 1), records);
  const history = tryDateHistory(warnings, context, { name, loop: (await findByName(context, name)).spec?.loop }, task);
  const { missing_dates, missing_count } = history ? openDatesOf(history) : ({} as Partial<OpenDates>);
  return {
    ...(task && { task_id: task.taskId, published: task.live !== undefined }),
    missing_count,
    missing_dates,
    last_run: latest && (await withCause(route, { mode }, latest)),
  };
}
