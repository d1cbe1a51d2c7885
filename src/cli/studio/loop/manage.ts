import type { LoopContext } from "../../../loops/remote/context.ts";
import { findLoop, type NamedLoop } from "../../../loops/remote/find-loop.ts";
import { listLoops } from "../../../loops/remote/manage/list-loops.ts";
import { listRuns } from "../../../loops/remote/manage/list-runs.ts";
import { readRunLog } from "../../../loops/remote/manage/logs.ts";
import { loopStatus } from "../../../loops/remote/manage/status.ts";
import { stopLoop } from "../../../loops/remote/manage/stop.ts";
import { unpublishLoop } from "../../../loops/remote/manage/unpublish.ts";
import type { CommandContext, Outcome } from "../../call/context.ts";
import { describeFields } from "../../terminal/display.ts";
import { describeRun, loopsTable, runsTable } from "./display.ts";
import { loopContext } from "./remote.ts";

async function open(context: CommandContext, which: string): Promise<[LoopContext, NamedLoop]> {
  const named = await findLoop(which, () => loopContext(context));
  return [await loopContext(context), named];
}

export async function status(context: CommandContext, which: string): Promise<Outcome> {
  const fields = await loopStatus(...(await open(context, which)));
  return { fields, display: () => describeFields(fields) };
}

export async function runs(context: CommandContext, which: string, { limit }: { limit: number }): Promise<Outcome> {
  const fields = await listRuns(...(await open(context, which)), limit);
  return { fields, display: () => (fields.runs.length > 0 ? runsTable(fields.runs) : `${fields.name} has not run`) };
}

export async function logs(context: CommandContext, which: string, runId: string | undefined): Promise<Outcome> {
  const fields = await readRunLog(...(await open(context, which)), runId);
  return { fields, display: () => [fields.content, describeRun(fields)].filter(Boolean).join("\n\n") };
}

export async function list(context: CommandContext): Promise<Outcome> {
  const fields = await listLoops(await loopContext(context));
  const none = "This computer has created or run no loop in this workspace";
  return { fields, display: () => (fields.loops.length > 0 ? loopsTable(fields.loops) : none) };
}

export async function stop(context: CommandContext, which: string, runId: string | undefined): Promise<Outcome> {
  const fields = await stopLoop(...(await open(context, which)), runId);
  return { fields, display: () => describeFields(fields) };
}

export async function unpublish(context: CommandContext, which: string, { yes }: { yes?: boolean }): Promise<Outcome> {
  const fields = await unpublishLoop(
    ...(await open(context, which)),
    async (question) => yes ?? context.confirm(question),
  );
  return { fields, display: () => describeFields(fields) };
}
