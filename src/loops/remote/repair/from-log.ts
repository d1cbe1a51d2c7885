// A script's log as the state that a repair plans from.
import { runUnfinished } from "../../../routes/follow-run.ts";
import type { RunSummary } from "../../../routes/route.ts";
import { doneBefore, type RoundState, type RoundsState, type StepState } from "../../repair/run-state.ts";
import type { LoggedRound, ScriptLog } from "../../script/log.ts";
import type { Loop } from "../../spec/model.ts";
import { ancestorsOf } from "../../spec/workflow.ts";
import type { LoopContext } from "../context.ts";
import { outlineSchema } from "../history/schemas.ts";
import { type RunRequest, unknownOutcome } from "../run-request.ts";
import { readEndedLog } from "../script/rounds.ts";

/** A killed script leaves a log without an end, and so would one that Studio cut. We assume that it cuts none this short. */
const MOST_TRUSTED_ROUNDS = 1000;

/** The log of a run that failed. `undefined` if its loop never began. */
export async function readFailedLog(
  context: LoopContext,
  run: RunSummary,
  { unknown }: RunRequest,
): Promise<ScriptLog | undefined> {
  if (run.state !== "failed") throw runUnfinished(run.id, "has not ended").with({ delivery: "not_sent" });
  const log = await readEndedLog(context, run.id);
  if (!log && run.startedAt && unknown !== "retry" && !(await context.route.readLog(run.id)).trim())
    throw unknownOutcome([`the rounds of run ${run.id}`], "Its log is empty. --retry-unknown runs every round.");
  if (!log || log.end || unknown) return log;
  const isWhole = log.outline !== undefined && log.rounds.length <= MOST_TRUSTED_ROUNDS;
  if (isWhole || (log.indexes ?? log.items ?? []).length <= log.rounds.length) return log;
  throw unknownOutcome(
    [`the rounds after the end of the log of run ${run.id}`],
    "Look in Studio. If the script was stopped where its log ends, add --skip-unknown or --retry-unknown. --skip-unknown treats the round that was running as done, and --retry-unknown runs it again.",
  );
}

export function stateOfLog(log: ScriptLog, loop: Loop, { unknown }: RunRequest): RoundsState {
  const { items = [], indexes, skip = {} } = log;
  const begun = new Map(log.rounds.map((round) => [round.index, round]));
  const outline = outlineSchema.safeParse(log.outline).data;
  const isDoWhile = loop.kind === "do-while";
  const lastBegun = Math.max(log.rounds.at(-1)?.index ?? -1, isDoWhile ? (indexes?.[0] ?? -1) : -1);
  const wasDone = doneBefore(indexes, isDoWhile);
  const rounds = Array.from(
    { length: Math.max(isDoWhile ? 0 : items.length, lastBegun + 1) },
    (_, index): RoundState => {
      const round = begun.get(index);
      const about = { index, item: items[index], steps: new Map<string, StepState>() };
      const isSaidDone = !outline && round?.status === "unknown" && unknown === "skip";
      if (wasDone(index) || isSaidDone || round?.status === "succeeded") return { ...about, status: "succeeded" };
      if (round && !outline) return { ...about, status: "failed", ...vagueSteps(round, log, loop) };
      for (const [name, kept] of Object.entries(skip[index] ?? {}))
        about.steps.set(name, { state: "due", done: 0, kept });
      for (const [name, step] of Object.entries(round?.progress ?? {}))
        about.steps.set(name, { ...about.steps.get(name), ...step });
      return { ...about, status: round ? "failed" : "not_run" };
    },
  );
  return { rounds, outlines: outline ? [outline] : [], hasOutputs: false };
}

/** A script of release 2.1.0 logs only the first step that failed, and waits only for the steps in `after`. */
function vagueSteps(
  { status, step: failed }: LoggedRound,
  { added = {} }: ScriptLog,
  { body }: Loop,
): Pick<RoundState, "steps" | "addedTo"> {
  const ancestors = ancestorsOf(body);
  const last = failed ?? body.at(-1)?.name;
  const steps = body.flatMap(({ name }): [string, StepState][] => {
    if (failed && ancestors.get(name)?.has(failed)) return [];
    const state = name === last && status === "unknown" ? "sent" : "failed";
    return [[name, { state, done: 0, mayHaveRun: name === last ? "all_but_last" : "all" }]];
  });
  const addedTo = Object.entries(added).flatMap(([name, tables]) => (name === (failed ?? name) ? tables : []));
  return { steps: new Map(steps), addedTo };
}
