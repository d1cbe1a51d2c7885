import type { RouteName } from "../../../routes/route.ts";
import { messageOf } from "../../../support/failure.ts";
import { isRecord } from "../../../support/parsing/json.ts";
import { SpecFile } from "../../../support/parsing/spec-file.ts";
import type { Loop } from "../../spec/model.ts";
import type { LoopContext } from "../context.ts";
import { type LoopRecord, loopFile, readRecordAt, recordPaths } from "../history/loop-record.ts";
import { RunHistory } from "../history/run-history.ts";
import { listingOf } from "../history/run-record.ts";
import type { RunListing } from "../results.ts";
import { latestRun, publishedVersion, requireTaskId } from "../tasks.ts";
import { studioListing, withCause } from "./list-runs.ts";

export interface ListedLoop {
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

/** The loops that this computer created or ran in this workspace, each with its latest run. One that cannot be read hides no other. */
export async function listLoops(context: LoopContext): Promise<LoopList> {
  const list: LoopList = { via: context.route.via, loops: [], warnings: [] };
  for (const path of recordPaths(context)) {
    let loop: ListedLoop | undefined;
    try {
      const record = readRecordAt(path);
      const name = record && (await nameOf(record));
      if (!record || !name || loopFile(context, name, ".json") !== path) continue;
      loop = { name, mode: record.mode, spec_file: record.specPath, task_id: record.taskId };
      list.loops.push(loop);
      Object.assign(loop, await howItStands(context, loop, list.warnings));
    } catch (error) {
      context.signal.throwIfAborted();
      list.warnings.push(`${loop ? `${loop.name}: ` : ""}${messageOf(error)}`);
    }
  }
  list.loops.sort((one, other) => one.name.localeCompare(other.name));
  return list;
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
  if (mode === "driven") return { last_run: records.map(listingOf)[0] };
  const id = await requireTaskId(route, { name, taskId: task_id });
  const [run, version] = [await latestRun(route, id), await publishedVersion(route, id)];
  if (version === "earlier") warnings.push(`Studio's schedule still runs an earlier version of ${name}`);
  return {
    task_id: id,
    published: version && version !== "none",
    last_run: run && (await withCause(route, { mode }, studioListing(run, records))),
  };
}
