import type { Part } from "../code/template.ts";
import { referencesIn } from "../code/template.ts";
import { codeSteps, type Loop } from "../spec/model.ts";
import { type Outline, outlineRound } from "./outline.ts";
import { isRepeatable } from "./rerun.ts";
import { roundsOfDates, roundsOfRun, type SampleRound } from "./samples.ts";
import { sharingAmong, type WritePlace } from "./sharing.ts";

/** How rounds depend on each other: those of one run, or those of different dates. */
export interface RoundOrder {
  /** They must not run together, since each fills these tables anew. */
  stagingTables: string[];
  /** They must run in order, and a repair must redo all from the failed one on. */
  dependsOnPast: boolean;
  /** What we inferred that from. */
  cause?: { kind: "read" | "overwritten"; tables: string[] };
  /** Rounds that ran after a failed one are corrected by running them again. If not, they must not start. */
  canReplay: boolean;
}

/** What a loop does to tables. Its own `RoundOrder` is the stricter of the two. */
export interface LoopFlow extends RoundOrder {
  /** With their variables, as the spec has them. */
  reads: string[];
  writes: string[];
  /** Whether running a round twice leaves the same rows. `null` if we cannot tell. */
  repeatable: boolean | null;
  rounds: RoundOrder;
  dates: RoundOrder;
}

/** `times` are a backfill's planned times. Without them, the dates are taken to be days. */
export function flowOf(loop: Loop, times?: number[]): LoopFlow {
  const named = namedOutline(loop, [...loop.body, ...(loop.condition ? [loop.condition] : [])]);
  const repeatable = isRepeatable(outlineRound(loop));
  const orderAmong = (samples: () => SampleRound[]): RoundOrder => {
    const hasWrites = named.some(({ writes }) => writes.length > 0);
    const sharing = sharingAmong(hasWrites ? samples().map((sample) => outlineRound(loop, sample)) : []);
    const tablesAt = (places: WritePlace[]): string[] =>
      unique(places.map(([place, at]) => named[place]?.writes[at]?.table ?? ""));
    const kind = (["read", "overwritten"] as const).find((one) => sharing[one].length > 0);
    const dependsOnPast = loop.dependsOnPast ?? kind !== undefined;
    return {
      stagingTables: tablesAt(sharing.staging),
      dependsOnPast,
      cause: kind && loop.dependsOnPast === undefined ? { kind, tables: tablesAt(sharing[kind]) } : undefined,
      canReplay: repeatable === true && !(dependsOnPast && sharing.isOneWay),
    };
  };
  const rounds = orderAmong(() => roundsOfRun(loop));
  const dates = orderAmong(() => roundsOfDates(loop, times && [...times].sort((one, other) => one - other)));
  const all = namedOutline(loop, codeSteps(loop));
  return {
    reads: unique(all.flatMap(({ reads }) => reads.map(({ table }) => table))),
    writes: unique(all.flatMap(({ writes }) => writes.map(({ table }) => table))),
    repeatable,
    stagingTables: unique([...rounds.stagingTables, ...dates.stagingTables]),
    dependsOnPast: rounds.dependsOnPast || dates.dependsOnPast,
    cause: rounds.cause ?? dates.cause,
    canReplay: rounds.canReplay && dates.canReplay,
    rounds,
    dates,
  };
}

function unique(tables: string[]): string[] {
  return [...new Set(tables)].filter(Boolean);
}

/** The outline whose tables keep their variables. Each variable goes through the parser as a numbered word. */
function namedOutline(loop: Loop, steps: Loop["body"]): Outline {
  const texts: string[] = [];
  const wordsOf = (parts: Part[]): Part[] =>
    parts.map((part) => {
      if (typeof part === "string") return part;
      const isFixed = referencesIn([part]).every(({ source }) => source.kind === "parameter");
      return isFixed ? part : `variable${texts.push(part.text)}_`;
    });
  const body = steps.map((step) =>
    "code" in step ? { ...step, code: { ...step.code, parts: wordsOf(step.code.parts) } } : step,
  );
  const restore = <Use extends { table: string }>(use: Use): Use => ({
    ...use,
    table: use.table.replace(/variable(\d+)_/g, (word, at) => texts[at - 1] ?? word),
  });
  return outlineRound({ ...loop, body, condition: undefined }).map((statement) => ({
    ...statement,
    reads: statement.reads.map(restore),
    writes: statement.writes.map(restore),
  }));
}
