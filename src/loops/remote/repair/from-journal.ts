// A journal as the state that a repair plans from, and a repair's plan as journal entries.
import type { StoredOutline } from "../../flow/outline.ts";
import type { RoundRepair } from "../../repair/plan-repair.ts";
import { doneBefore, type RoundState, type RoundsState, type StepState } from "../../repair/run-state.ts";
import { codeSteps, type Loop } from "../../spec/model.ts";
import type { Journal } from "../history/journal.ts";
import { type ReopenedRound, readStepKey, type StepEntry, stepKey } from "../history/journal-entries.ts";
import { itemsOf } from "../history/journal-rounds.ts";
import type { RunRecord } from "../history/run-record.ts";
import { migrateOutline } from "../history/schemas.ts";

/** The entry that each step's state was read from. */
const entries = new WeakMap<StepState, StepEntry>();

/** `known` is the present code, where the journal's digest shows that it is the code that ran. */
export function stateOfJournal(record: RunRecord, journal: Journal, loop: Loop, known?: StoredOutline): RoundsState {
  const { input, only } = journal.date ?? record;
  const items = itemsOf({ input, pack: record.pack });
  const stepsByRound = stepStates(journal, loop);
  const lastBegun = [...stepsByRound.keys(), ...journal.rounds.keys(), ...(only ?? [])].reduce(
    (last, index) => Math.max(last, index),
    -1,
  );
  const wasDone = doneBefore(only, record.isDoWhile);
  const count = record.isDoWhile ? lastBegun + 1 : Math.max(items.length, lastBegun + 1, loop.upstream ? 0 : 1);
  const rounds = Array.from({ length: count }, (_, index): RoundState => {
    const steps = stepsByRound.get(index) ?? new Map<string, StepState>();
    const ended = journal.rounds.get(index);
    const states = [...steps.values()].map(({ state }) => state);
    // A journal of version 1 has no line for a round.
    const hasAllSteps =
      journal.header.version === 1 &&
      codeSteps(loop).every((step) => step === loop.upstream || steps.get(step.name)?.state === "succeeded");
    let status: RoundState["status"] = states.includes("failed") ? "failed" : steps.size > 0 ? "cut_short" : "not_run";
    if (wasDone(index) || hasAllSteps || ended?.status === "succeeded") status = "succeeded";
    return { index, item: items[index], status, steps, passedOver: ended?.skipped };
  });
  const outlines = journal.outline
    ? [journal.outline]
    : (record.outlines?.map(migrateOutline) ?? (known ? [known] : []));
  return { rounds, outlines, hasOutputs: true };
}

function stepStates(journal: Journal, loop: Loop): Map<number, Map<string, StepState>> {
  const byRound = new Map<number, Map<string, StepState>>();
  for (const key of new Set([...journal.steps.keys(), ...journal.skips.keys()])) {
    const { round, name } = readStepKey(key);
    if (round === undefined) continue;
    const entry = journal.steps.get(key);
    const isSql = (codeSteps(loop).find((step) => step.name === name)?.type ?? "sql") === "sql";
    const state = { ...stateOfEntry(entry, isSql), kept: journal.skips.get(key) };
    // A condition that printed neither True nor False must be asked again.
    if (
      state.state === "succeeded" &&
      journal.rounds.get(round)?.condition?.name === name &&
      journal.rounds.get(round)?.status === "failed"
    )
      Object.assign(state, { state: "failed", done: Infinity });
    if (entry) entries.set(state, entry);
    byRound.set(round, (byRound.get(round) ?? new Map()).set(name, state));
  }
  return byRound;
}

/** Release 2.0.0 sent a SQL step as a whole, so its entries name no statement. */
function stateOfEntry(entry: StepEntry | undefined, isSql: boolean): StepState {
  if (!entry) return { state: "due", done: 0 };
  if (entry.state === "due") return { state: "due", done: entry.statement };
  if (entry.state === "sent") {
    const { statement, jobId, runId } = entry;
    return {
      state: "sent",
      done: statement ?? 0,
      jobId,
      runId,
      ...(isSql && statement === undefined && { mayHaveRun: "all_but_last" }),
    };
  }
  const { status, failedStatement } = entry.run;
  const isVague = status === "failed" && isSql && failedStatement === undefined;
  return { state: status, done: failedStatement ?? 0, ...(isVague && { mayHaveRun: "all_but_last" }) };
}

export function reopenedRound(
  round: RoundState,
  { skip = {}, doneSteps = [], isSeamless }: RoundRepair,
): ReopenedRound {
  const { index } = round;
  const done = doneSteps.map((name): StepEntry => {
    const earlier = entries.get(round.steps.get(name) as StepState);
    const step = stepKey(name, index);
    if (earlier?.state === "ended" && earlier.run.status === "succeeded") return { ...earlier, step };
    return { step, state: "ended", run: { status: "succeeded", output: "" }, confirmed: true };
  });
  const inProgress = [...round.steps].flatMap(([name, state]) => {
    const entry = isSeamless && state.state === "sent" ? entries.get(state) : undefined;
    return entry ? { ...entry, step: stepKey(name, index) } : [];
  });
  return { index, entries: [...done, ...inProgress], skip };
}
