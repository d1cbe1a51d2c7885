import type { Summary } from "../../../../loops/engine/runs.ts";
import { describeSummary, failureOfRounds } from "../../../../loops/engine/summary.ts";
import type { CreateResult, RunResult } from "../../../../loops/remote/results.ts";
import type { Loop } from "../../../../loops/spec/model.ts";
import type { Overrides } from "../../../../loops/spec/overrides.ts";
import type { Failure } from "../../../../support/failure.ts";
import {
  code,
  counted,
  evidenceNote,
  good,
  list,
  type NextCommand,
  notChecked,
  type OptionalBlock,
  type Screen,
  section,
  table,
  warn,
} from "../../../terminal/screen.ts";
import { calendarOf, causes, roundsTable } from "./rounds.ts";

export const ROUNDS_SHOWN = 20;

export function runScreen(run: RunResult, failure?: Failure): Screen {
  const { name, run_id, mends, iterations = [], unknown, log_tail, output } = run;
  const { showsCause, parts } = causeOf(run, failure);
  const calendar = calendarOf(iterations);
  return {
    verdict: good(`${name}${endingOf(run, failure)}`),
    about: [run_id && `run ${run_id}`, mends && `repairs ${mends}`, evidenceNote(run)],
    showsCause,
    body: [
      ...parts,
      unknownSteps(unknown?.filter((step) => !`${failure?.message} ${failure?.hint}`.includes(step))),
      ...(calendar ? [calendar] : roundsTable(iterations, ROUNDS_SHOWN)),
      typeof output === "string" && output && section("Output", code(output)),
      failure && log_tail && section("The end of its log", code(log_tail)),
      notChecked(run),
    ],
  };
}

export function endingOf(
  { status, summary }: { status: string; summary?: Summary },
  failure: Failure | undefined,
): string {
  const rounds = summary ? summary.succeeded + summary.failed + summary.not_run : 0;
  const isStopped = failure?.code === "TIMEOUT";
  if (!summary || rounds === 0) return isStopped ? " was stopped" : ` ${failure ? "failed" : status}`;
  if (!failure) return `: ${rounds > 2 ? "all " : ""}${counted(rounds, "round")} succeeded`;
  return `${isStopped ? " was stopped" : summary.failed > 0 ? "" : " did not succeed"}: ${describeSummary(summary)}`;
}

export function causeOf(
  { iterations = [] }: Pick<RunResult, "iterations">,
  failure: Failure | undefined,
): { showsCause: boolean; parts: OptionalBlock[] } {
  const ofRounds = causes(iterations);
  const showsCause = ofRounds.some(Boolean) && failure?.message === failureOfRounds(iterations)?.message;
  return { showsCause, parts: showsCause ? ofRounds : causes(iterations, failure?.message) };
}

export function unknownSteps(steps: string[] = []): OptionalBlock {
  return section("These may or may not have run", list(steps.map(warn)));
}

export function createScreen(created: CreateResult, { schedule }: Pick<Loop, "schedule">, spec: string): Screen {
  const { name, mode, task_id, changed, published, tasks = [] } = created;
  const state = changed
    ? `is saved in Studio${published ? ", and published" : ""}`
    : `is already ${published ? "published" : "in Studio"}; nothing changed`;
  const mustPublish = schedule && !published && mode !== "driven";
  return {
    verdict: good(`${name} ${state}`),
    about: [`${mode} loop`, tasks.length === 0 && task_id && `task ${task_id}`, evidenceNote(created)],
    body: [
      table(
        ["task", "id"],
        tasks.map((task) => [task.name, task.task_id]),
      ),
      notChecked(created),
    ],
    next: [
      { why: "Run it once, now", args: ["loop", "run", spec] },
      ...(mustPublish ? [{ why: "Start its schedule", args: ["loop", "create", spec, "--publish"] }] : []),
    ],
  };
}

/** What takes a planned or rehearsed loop to Studio. The run must be the one that was looked at, so the flags go along. */
export function goingLive(
  { mode, schedule }: Pick<Loop, "mode" | "schedule">,
  spec: string,
  flags: Overrides,
): NextCommand[] {
  const { at, items, range, param = [] } = flags;
  const given = Object.entries({ range, items, at }).flatMap(([flag, value]) =>
    value === undefined ? [] : [`--${flag}`, value],
  );
  const overrides = [...given, ...param.flatMap((one) => ["--param", one])];
  const run = { why: "Run it in Studio", args: ["loop", "run", spec, ...overrides] };
  if (mode === "driven") return [run];
  const create = schedule
    ? { why: "Create it in Studio, and start its schedule", args: ["loop", "create", spec, "--publish"] }
    : { why: "Create it in Studio", args: ["loop", "create", spec] };
  return overrides.length > 0 ? [create, { ...run, why: "Then run it" }] : [create];
}
