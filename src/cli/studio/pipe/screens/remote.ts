import type { CheckResult } from "../../../../pipes/check/check.ts";
import type { Difference } from "../../../../pipes/compare/differences.ts";
import type { PipeCreateResult } from "../../../../pipes/remote/create.ts";
import type { DropResult } from "../../../../pipes/remote/lifecycle.ts";
import type { ListResult } from "../../../../pipes/remote/list.ts";
import type { ProbeResult } from "../../../../pipes/remote/probe.ts";
import type { RebuildResult } from "../../../../pipes/remote/rebuild.ts";
import type { StatusResult } from "../../../../pipes/remote/status.ts";
import type { TuneResult } from "../../../../pipes/remote/tune.ts";
import type { Pipe } from "../../../../pipes/spec/model.ts";
import type { Verdict } from "../../../../studio/evidence.ts";
import type { Failure } from "../../../../support/failure.ts";
import {
  bad,
  code,
  counted,
  duration,
  evidenceNote,
  facts,
  good,
  list,
  type NextCommand,
  notChecked,
  type OptionalBlock,
  quiet,
  type Screen,
  section,
  statements,
  table,
  text,
  warn,
} from "../../../terminal/screen.ts";
import { columnsTable, currentColumnsTable } from "./local.ts";

const watching = (which: string): NextCommand[] => [
  { why: "See whether it keeps up", args: ["pipe", "status", which] },
];

/** A line a statement; `pipe plan` and `--json` have them whole. */
function sent(title: string, sql: string[]): OptionalBlock {
  return section(
    title,
    list(sql.map((one) => (one.includes("\n") ? `${one.split("\n")[0]?.replace(/ ?\($/, "")} …` : one))),
  );
}

const savedIn = (file: string | undefined): OptionalBlock =>
  file && section("The old definition is saved in", code(file));

export function differencesPart(differences: Difference[]): OptionalBlock {
  const lines = list(differences.map(({ message }) => message));
  return section("How the pipe differs from the spec", lines) || text("The pipe is already as the spec says.");
}

export function failedScreen({ fields, delivery, message, hint }: Failure, sql: string[]): Screen {
  const file =
    typeof fields.saved_file === "string" && !`${message}${hint}`.includes(fields.saved_file)
      ? fields.saved_file
      : undefined;
  return { body: [delivery === "sent" && sent("Sent so far", sql), savedIn(file)] };
}

export function probeScreen(probe: ProbeResult, { kafka, samples }: Pipe, spec: string): Screen {
  const { messages, tombstones, samples_file } = probe;
  const other = samples_file && samples_file !== samples ? ["--samples", samples_file] : [];
  return {
    verdict: (messages > 0 ? good : warn)(
      `Studio reached Kafka, and read ${counted(messages, "message")} of ${kafka.topic}`,
    ),
    about: [Boolean(tombstones) && counted(tombstones ?? 0, "tombstone"), evidenceNote(probe)],
    body: [samples_file && section("Saved in", code(samples_file))],
    next: samples_file ? [{ why: "See what would load", args: ["pipe", "preview", spec, ...other] }] : [],
  };
}

export function createScreen(created: PipeCreateResult, { name, table: target }: Pipe, sql: string[]): Screen {
  const isNew = created.differences === undefined && sql.some((one) => one.startsWith("CREATE PIPE"));
  const state = isNew
    ? `is created, and loads into ${target}`
    : `was there already; ${created.changed ? (sql.some((one) => one.includes("DYNAMIC TABLE")) ? "its current table is created" : "it is resumed") : "nothing changed"}`;
  return {
    verdict: good(`${name} ${state}`),
    about: [created.current_table && `current table ${created.current_table}`, evidenceNote(created)],
    body: [created.changed && sent("Sent", sql), notChecked(created)],
    next: watching(name),
  };
}

export function checkScreen(check: CheckResult, name: string): Screen {
  const { verdict, explanation, next, new_columns, new_current_columns = [], spec_changed, findings } = check;
  return {
    verdict: {
      right: good(`${name} is right`),
      wrong: spec_changed
        ? warn(`The spec has new columns, which ${name} does not load yet`)
        : bad(`${name} needs a change`),
      unknown: warn(`${name} could not be checked in full`),
    }[verdict],
    about: [evidenceNote(check)],
    body: [
      text(explanation),
      section(spec_changed ? "Added to the spec" : "New columns", columnsTable(new_columns)),
      section("New columns of the current table", currentColumnsTable(new_current_columns)),
      ...findings.map((finding) =>
        section(
          `To fix the ${finding.column ?? `${finding.kind} records`}, run this yourself`,
          statements(finding.statements),
        ),
      ),
    ],
    advice: next,
  };
}

export function listScreen({ schema, pipes }: ListResult): Screen {
  const rows = pipes.map(({ name, status = "", topic, group_id, table: target }) => [
    name,
    (status === "RUNNING" ? good : status === "PAUSED" ? warn : bad)(status.toLowerCase()),
    topic,
    group_id,
    target,
  ]);
  return {
    verdict: quiet(`The schema ${schema} has ${counted(pipes.length, "pipe")}`),
    body: [table(["name", "status", "topic", "group", "table"], rows)],
  };
}

const HEALTH = {
  healthy: [good, "is healthy"],
  idle: [good, "is idle"],
  backlog: [warn, "has a backlog"],
  stalled: [bad, "has stalled"],
  paused: [warn, "is paused"],
  failed: [bad, "has failed"],
  unknown: [warn, "has an unknown state"],
} as const;

export function statusScreen(status: StatusResult, name: string, everySeconds = 1): Screen {
  const { verdict, explanation, next, last_error, pipe_status } = status;
  const [tone, state] = HEALTH[verdict];
  return {
    verdict: tone(`${name} ${state}`),
    about: [evidenceNote(status)],
    body: [
      explanation !== "The pipe is paused" && text(explanation),
      status.current?.verdict === "healthy" && text(status.current.explanation),
      pipe_status === "RUNNING" && lagChart(status.readings, everySeconds),
      last_error && section(`Job ${last_error.job_id} failed at ${last_error.at}`, text(last_error.message)),
    ],
    advice: next,
  };
}

/** The bars are the time lag where Studio gives it, and otherwise the messages that wait. */
function lagChart(readings: StatusResult["readings"], everySeconds: number): OptionalBlock {
  const hasTimes = readings.every(({ time_lag_ms = -1 }) => time_lag_ms >= 0);
  const bars = readings.flatMap(({ time_lag_ms = 0, offset_lag }, at) => {
    if (!hasTimes && offset_lag === undefined) return [];
    const agoMs = (readings.length - 1 - at) * everySeconds * 1000;
    const notes = [
      hasTimes && `${duration(time_lag_ms)} behind`,
      offset_lag !== undefined && `${offset_lag.toLocaleString("en-US")} waiting`,
    ];
    return {
      label: agoMs > 0 ? `${duration(agoMs)} ago` : "now",
      value: hasTimes ? time_lag_ms : (offset_lag ?? 0),
      note: notes.filter(Boolean).join(", "),
    };
  });
  return section(hasTimes ? "Lag, in time" : "Lag, in messages", bars.length > 0 && { kind: "chart", bars });
}

export function tuneScreen(tuned: TuneResult, name: string): Screen {
  return {
    verdict: good(`${name} is tuned`),
    about: [evidenceNote(tuned)],
    body: [facts(tuned.properties), notChecked(tuned)],
    next: watching(name),
  };
}

export function rebuildScreen(rebuilt: RebuildResult, name: string, wasAsked: boolean): Screen {
  const applied = rebuilt.differences.filter(({ message }) => !rebuilt.warnings.includes(message));
  const isWhole = applied.length === rebuilt.differences.length;
  return {
    verdict: isWhole ? good(`${name} is rebuilt`) : warn(`${name} is rebuilt, but its table is not as the spec says`),
    about: [evidenceNote(rebuilt)],
    body: [
      !wasAsked && section("How the old pipe differed from the spec", list(applied.map(({ message }) => message))),
      savedIn(rebuilt.saved_file),
      section(
        "To fill the new columns in earlier rows, run this yourself",
        statements(rebuilt.backfill_statements ?? []),
      ),
      notChecked(rebuilt),
    ],
    next: watching(name),
  };
}

export function pauseScreen(verdict: Verdict, name: string, isPaused: boolean): Screen {
  return {
    verdict: good(isPaused ? `${name} is paused, and keeps its position` : `${name} is running`),
    about: [evidenceNote(verdict)],
    next: isPaused ? [{ why: "Continue loading", args: ["pipe", "resume", name] }] : watching(name),
  };
}

export function dropScreen(dropped: DropResult, name: string): Screen {
  return {
    verdict: good(`${name} is dropped; its table and its group's position stay`),
    about: [evidenceNote(dropped)],
    body: [savedIn(dropped.saved_file)],
  };
}
