import type { LoopContext } from "../../../loops/remote/context.ts";
import { findLoop, type NamedLoop } from "../../../loops/remote/find-loop.ts";
import { listFailedRuns } from "../../../loops/remote/manage/failed-runs.ts";
import { type LoopList, listLoops } from "../../../loops/remote/manage/list-loops.ts";
import { type LoopRuns, listRuns } from "../../../loops/remote/manage/list-runs.ts";
import { type LogsResult, readRunLog } from "../../../loops/remote/manage/logs.ts";
import { type LoopStatus, loopStatus } from "../../../loops/remote/manage/status.ts";
import { type Stopped, stopLoop } from "../../../loops/remote/manage/stop.ts";
import { type Unpublished, unpublishLoop } from "../../../loops/remote/manage/unpublish.ts";
import { badInput } from "../../../support/failure.ts";
import { commandText } from "../../../support/hint.ts";
import { parseSince } from "../../../support/parsing/since.ts";
import type { CommandContext, Outcome } from "../../call/context.ts";
import { loopContext } from "./remote.ts";
import {
  failedRunsScreen,
  listScreen,
  logsScreen,
  runsScreen,
  statusScreen,
  stopScreen,
  unpublishScreen,
} from "./screens/manage.ts";

async function open(context: CommandContext, which: string): Promise<[LoopContext, NamedLoop]> {
  const named = await findLoop(which, () => loopContext(context));
  return [await loopContext(context), named];
}

export async function status(context: CommandContext, which: string): Promise<Outcome<LoopStatus>> {
  const { status: fields, dates } = await loopStatus(...(await open(context, which)));
  return { fields, screen: () => statusScreen(fields, which, dates) };
}

export interface RunsFlags {
  limit: number;
  failed?: boolean;
  since?: string;
}

/** `studioFlags` go into each run's command, so that it cannot reach another Studio. */
export async function failedRuns(
  context: CommandContext,
  which: string | undefined,
  flags: RunsFlags,
  studioFlags: string[],
): Promise<Outcome> {
  const since = parseSince(flags.since ?? "7d");
  const name = which && (await findLoop(which, () => loopContext(context))).name;
  const found = await listFailedRuns(await loopContext(context), { sinceMs: since, limit: flags.limit, name });
  const runs = found.runs.map(({ repair, ...run }) => ({
    ...run,
    command: repair && commandText({ text: "", command: repair }, studioFlags),
  }));
  return { fields: { ...found, runs }, screen: () => failedRunsScreen(found) };
}

export async function runs(
  context: CommandContext,
  which: string | undefined,
  { limit, since }: RunsFlags,
): Promise<Outcome<LoopRuns>> {
  if (which === undefined) throw badInput("Give a loop's name or spec, or add --failed for the whole workspace");
  if (since !== undefined) throw badInput("--since goes with --failed");
  const fields = await listRuns(...(await open(context, which)), limit);
  return { fields, screen: () => runsScreen(fields, which) };
}

export async function logs(context: CommandContext, which: string, runId?: string): Promise<Outcome<LogsResult>> {
  const fields = await readRunLog(...(await open(context, which)), runId);
  return { fields, screen: () => logsScreen(fields, which) };
}

export async function list(context: CommandContext): Promise<Outcome<LoopList>> {
  const fields = await listLoops(await loopContext(context));
  return { fields, screen: () => listScreen(fields) };
}

export async function stop(context: CommandContext, which: string, runId?: string): Promise<Outcome<Stopped>> {
  const fields = await stopLoop(...(await open(context, which)), runId);
  return { fields, screen: () => stopScreen(fields) };
}

export async function unpublish(
  context: CommandContext,
  which: string,
  { yes }: { yes?: boolean },
): Promise<Outcome<Unpublished>> {
  const fields = await unpublishLoop(
    ...(await open(context, which)),
    async (question) => yes ?? context.confirm(question),
  );
  return { fields, screen: () => unpublishScreen(fields) };
}
