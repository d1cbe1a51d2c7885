import type { LoopContext } from "../../../loops/remote/context.ts";
import { findLoop, type NamedLoop } from "../../../loops/remote/find-loop.ts";
import { type LoopList, listLoops } from "../../../loops/remote/manage/list-loops.ts";
import { type LoopRuns, listRuns } from "../../../loops/remote/manage/list-runs.ts";
import { type RunLog, readRunLog } from "../../../loops/remote/manage/logs.ts";
import { type LoopStatus, loopStatus } from "../../../loops/remote/manage/status.ts";
import { type Stopped, stopLoop } from "../../../loops/remote/manage/stop.ts";
import { type Unpublished, unpublishLoop } from "../../../loops/remote/manage/unpublish.ts";
import type { CommandContext, Outcome } from "../../call/context.ts";
import { loopContext } from "./remote.ts";
import { listScreen, logsScreen, runsScreen, statusScreen, stopScreen, unpublishScreen } from "./screens/manage.ts";

async function open(context: CommandContext, which: string): Promise<[LoopContext, NamedLoop]> {
  const named = await findLoop(which, () => loopContext(context));
  return [await loopContext(context), named];
}

export async function status(context: CommandContext, which: string): Promise<Outcome<LoopStatus>> {
  const fields = await loopStatus(...(await open(context, which)));
  return { fields, screen: () => statusScreen(fields, which) };
}

export async function runs(
  context: CommandContext,
  which: string,
  { limit }: { limit: number },
): Promise<Outcome<LoopRuns>> {
  const fields = await listRuns(...(await open(context, which)), limit);
  return { fields, screen: () => runsScreen(fields, which) };
}

export async function logs(context: CommandContext, which: string, runId?: string): Promise<Outcome<RunLog>> {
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
