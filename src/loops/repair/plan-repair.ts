// What --failed and --resume do with each round of an earlier run. This decides; it reads and sends nothing.
import { isSameTable } from "../../sql/describe/insert.ts";
import type { Item } from "../engine/runs.ts";
import { flowOf, type LoopFlow } from "../flow/flow.ts";
import { type Outline, outlineRound, type StoredOutline } from "../flow/outline.ts";
import type { Loop } from "../spec/model.ts";
import { ancestorsOf, neededOutputs } from "../spec/workflow.ts";
import {
  continueRound,
  isKeptWhole,
  type RoundRefusal,
  type RoundSetting,
  restartRound,
  tablesOf,
} from "./repair-round.ts";
import { historyOf, isUnchanged } from "./round-history.ts";
import { hasBegun, type RoundState, type RoundsState } from "./run-state.ts";

export interface RepairChoices {
  /** For a round that failed: continue where it stopped, or run again all that can be. */
  prefers: "continue" | "restart";
  /** The user's word that what the open rounds did is undone. */
  startsOver?: boolean;
  /** The loop has run since, so its staging tables may hold that run's rows. */
  hasRunSince?: boolean;
  /** The later run that has done this round's work. */
  filledBy?(round: RoundState): string | undefined;
}

export interface RoundRepair {
  index: number;
  item?: Item;
  /** `run` is for a round that never began. */
  action: "skip" | "run" | "continue" | "restart" | "refuse";
  why: string;
  /** By step, the statements to skip. */
  skip?: Record<string, number[]>;
  /** Steps that are skipped whole. */
  doneSteps?: string[];
  /** It continues from just where it was, so a job that is in progress is followed. Otherwise that job must end first. */
  isSeamless?: boolean;
  refusal?: RoundRefusal;
}

export interface RepairPlan {
  rounds: RoundRepair[];
  /** Tables that the spec has named since. The rounds that are skipped never wrote them. */
  newTables: string[];
  warnings: string[];
}

export function planRepair(state: RoundsState, loop: Loop, choices: RepairChoices, flow = flowOf(loop)): RepairPlan {
  const code = outlineRound(loop);
  const { dependsOnPast, canReplay } = flow.rounds;
  const firstOpen = state.rounds.find(({ status }) => status !== "succeeded")?.index ?? Infinity;
  const lastBegun = state.rounds.findLast(hasBegun)?.index ?? -1;
  const settingOf = settingsFor(state, loop, code, flow, choices);
  const warnings = new Set<string>();

  const repairOf = (round: RoundState): Omit<RoundRepair, "index" | "item"> => {
    const isStale = dependsOnPast && round.index > firstOpen && hasBegun(round);
    if (round.status === "succeeded" && !isStale) return { action: "skip", why: "It succeeded" };
    const filler = dependsOnPast ? undefined : choices.filledBy?.(round);
    if (filler) warnings.add(`Run ${filler} has since done the work of some rounds, so they did not run again`);
    if (filler) return { action: "skip", why: `Run ${filler} has done its work since` };
    const setting = settingOf(round);
    if (!hasBegun(round)) return { action: "run", why: "It never began" };
    if (choices.startsOver) return { action: "restart", why: "--repeat-inserts says that its changes were undone" };

    const mayContinue = (choices.prefers === "continue" || round.status === "cut_short") && state.hasOutputs;
    // Later rounds may have overwritten what this one did.
    const whole =
      mayContinue && !isStale && !(dependsOnPast && lastBegun > round.index) && continueRound(round, setting);
    const edited = [...round.steps].filter(
      ([name, step]) =>
        step.state === "succeeded" && state.outlines.length > 0 && !isUnchanged(state.outlines, code, name, Infinity),
    );
    if (whole && (choices.prefers === "continue" || edited.length === 0)) {
      for (const [name] of edited)
        warnings.add(`Step ${name} was edited, and did not run again where it had succeeded`);
      return { action: "continue", why: "It goes on where it stopped", isSeamless: true, ...skipping(whole, code) };
    }

    const way = restartRound(round, setting);
    const { ran } = historyOf(round, state.outlines, code);
    if (isStale && tablesOf(ran).length > 0 && (!canReplay || way.refusal || way.kept.length > 0))
      return refused({ cause: "past", tables: tablesOf(ran) });
    if (way.refusal) return refused(way.refusal);
    const script = ran.find(({ isScript }) => isScript);
    if (script)
      warnings.add(
        `Step ${script.step} had succeeded in a failed round, and ran again. What a shell or Python step repeats is not known`,
      );
    if (isStale) return { action: "restart", why: `It builds on round ${firstOpen + 1}, which did not succeed` };
    if (way.kept.length === 0) return { action: "restart", why: "It is safe to run from its start" };
    const tables = tablesOf(way.kept).join(", ");
    if (tables)
      warnings.add(
        `Rounds that had already written to ${tables} skipped those statements, so that nothing is done twice`,
      );
    return {
      action: "continue",
      why: `It skips what must not run twice${tables && ` on ${tables}`}`,
      ...skipping(way.kept, code),
    };
  };

  const rounds = state.rounds.map((round) => ({ index: round.index, item: round.item, ...repairOf(round) }));
  const skipped = state.rounds.filter(({ status }, at) => status === "succeeded" && rounds[at]?.action === "skip");
  const guarded = code.filter(
    ({ reads, writes }) =>
      writes.some(({ how, rows }) => how === "fills" && rows.length === 0) &&
      !reads.some(({ isGuard, rows }) => isGuard && rows.length > 0),
  );
  const isLate = skipped.some(({ index }) => index > firstOpen);
  if (isLate && guarded.length > 0 && loop.dependsOnPast === undefined)
    warnings.add(
      `Later rounds filled ${tablesOf(guarded).join(", ")} first. If one key can come in several rounds, that key keeps the later round's row. If so, set dependsOnPast: true`,
    );
  return { rounds, newTables: newTablesIn(code, state.outlines[0], skipped, flow), warnings: [...warnings] };
}

/** Gives each round's setting. It must be called in the order of running, and only for rounds that will run. */
function settingsFor(
  state: RoundsState,
  loop: Loop,
  code: Outline,
  flow: LoopFlow,
  { hasRunSince }: RepairChoices,
): (round: RoundState) => RoundSetting {
  const ancestors = ancestorsOf(loop.body);
  const branches = loop.body.filter(({ type }) => type === "branch");
  const common = {
    code,
    outlines: state.outlines,
    hasOutputs: state.hasOutputs,
    neededOutputs: neededOutputs(loop),
    optionalSteps: new Set(
      [...ancestors].flatMap(([name, before]) => (branches.some((branch) => before.has(branch.name)) ? name : [])),
    ),
  };
  const hasWritten = ({ status, steps }: RoundState): boolean =>
    status === "succeeded" ||
    [...steps.values()].some((step) => step.state !== "failed" || step.done > 0 || step.mayHaveRun);
  const lastWriter = state.rounds.findLast(hasWritten)?.index ?? -1;
  const isAmong = (tables: string[], table: string): boolean => tables.some((pattern) => isNamedBy(pattern, table));
  let isFirst = true;
  return ({ index }) => {
    const isLatest = isFirst && index >= lastWriter;
    isFirst = false;
    const isRefilled = (table: string): boolean =>
      (!isLatest && isAmong(flow.rounds.stagingTables, table)) ||
      (hasRunSince === true && isAmong(flow.stagingTables, table));
    return { ...common, isRefilled };
  };
}

/** A flow's names keep their variables. */
function isNamedBy(name: string, table: string): boolean {
  const [start = ""] = name.split("$");
  return name === start ? name === table : table.startsWith(start);
}

function skipping(kept: Outline, code: Outline): Pick<RoundRepair, "skip" | "doneSteps"> {
  const steps = [...new Set(kept.map(({ step }) => step))];
  const numbersIn = (name: string): number[] =>
    kept.flatMap(({ step, at }) => (step === name ? at : [])).sort((one, other) => one - other);
  return {
    skip: Object.fromEntries(steps.map((name) => [name, numbersIn(name)])),
    doneSteps: steps.filter((name) => isKeptWhole(name, code, kept)),
  };
}

const REFUSED_BECAUSE: Record<RoundRefusal["cause"], (tables: string) => string> = {
  adds: (tables) => `may have added rows to ${tables} already, and would add them again`,
  changed: (tables) =>
    `ran in part, and can neither continue nor start again, because ${tables || "a table"} may have changed since`,
  past: (tables) => `wrote to ${tables} after an earlier round had failed, and running again would not undo that`,
};

export function refusalText({ cause, tables }: RoundRefusal): string {
  return REFUSED_BECAUSE[cause](tables.join(", "));
}

function refused(refusal: RoundRefusal): Pick<RoundRepair, "action" | "why" | "refusal"> {
  return { action: "refuse", why: `It ${refusalText(refusal)}`, refusal };
}

/** The tables that `code` writes, and that the `skipped` rounds did not, since they ran the code `first`. */
export function newTablesIn(
  code: Outline,
  first: StoredOutline | undefined,
  skipped: Pick<RoundState, "passedOver">[],
  flow: LoopFlow,
): string[] {
  if (!first) return [];
  const isOld = (statement: Outline[number], table: string): boolean =>
    first.some(({ digest, values, writes, isUnknown }) => {
      if (digest === statement.digest && (values ?? statement.values) === statement.values) return true;
      // A record of an earlier release names the tables of only some writes, and with their variables.
      const isVague = values === undefined && isUnknown;
      return isVague || writes.some((write) => isSameTable(write.table, table) || isNamedBy(write.table, table));
    });
  const tables = code
    .filter(({ step }) => skipped.some(({ passedOver }) => !passedOver?.includes(step)))
    .flatMap((statement) =>
      statement.writes.flatMap(({ table, how }) =>
        how === "defines" || how === "deletes" || isOld(statement, table) ? [] : table,
      ),
    );
  return [...new Set(tables)].filter((table) => !flow.stagingTables.some((name) => isNamedBy(name, table)));
}
