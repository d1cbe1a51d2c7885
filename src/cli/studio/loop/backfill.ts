import { readSpan } from "../../../loops/backfill/asked-dates.ts";
import { type BackfillOptions, backfill } from "../../../loops/backfill/backfill.ts";
import type { BackfillResult } from "../../../loops/backfill/report.ts";
import { type RerunOptions, type Reruns, rerunRuns } from "../../../loops/backfill/rerun.ts";
import { findLoop } from "../../../loops/remote/find-loop.ts";
import { badInput } from "../../../support/failure.ts";
import type { CommandContext, Outcome } from "../../call/context.ts";
import { loopContext, waitOf } from "./remote.ts";
import { backfillScreen, rerunScreen } from "./screens/backfill.ts";

export type BackfillFlags = Omit<BackfillOptions, "range" | "onStarted" | "onDates">;

export async function backfillDates(
  context: CommandContext,
  which: string,
  range: string | undefined,
  flags: BackfillFlags,
): Promise<Outcome<BackfillResult>> {
  if (range === undefined && !flags.missing)
    throw badInput(
      "The dates are missing",
      "Give them like 2026-03-01..2026-03-31, or add --missing for every date that no run has filled.",
    );
  const named = await findLoop(which, () => loopContext(context));
  // A slip in the dates needs no login.
  if (range !== undefined) readSpan(range);
  const { plan, result, failure } = await backfill(await loopContext(context), named, {
    ...flags,
    range,
    waitSeconds: waitOf(context, flags),
    onStarted: context.onDetached,
    onDates: context.countRounds,
  });
  return { failure, fields: result, screen: () => backfillScreen(result, plan, failure) };
}

export async function rerun(context: CommandContext, ids: string[], flags: RerunOptions): Promise<Outcome<Reruns>> {
  const { result, failure } = await rerunRuns(await loopContext(context), ids, flags);
  return { failure, fields: result, screen: () => rerunScreen(result) };
}
