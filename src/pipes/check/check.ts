import type { Evidence } from "../../studio/evidence.ts";
import type { Hint } from "../../support/hint.ts";
import { countOf } from "../../support/text/text.ts";
import { type Audit, type Audited, type AuditPart, auditTable } from "../audit/audit.ts";
import { type OtherTable, otherTablesNote } from "../audit/changes.ts";
import type { AskRows, AuditFinding } from "../audit/finding.ts";
import type { Aspect, Difference } from "../compare/differences.ts";
import type { Description } from "../ddl/description.ts";
import type { RefreshHealth } from "../health/refreshes.ts";
import { addColumns } from "../init/add-columns.ts";
import type { ProposedColumn } from "../init/propose.ts";
import type { ProposedCurrentColumn } from "../init/propose-current.ts";
import type { Loss } from "../preview/losses.ts";
import { noRows } from "../remote/absence.ts";
import { isTunable } from "../remote/create.ts";
import { stateOf } from "../remote/evidence.ts";
import type { PipeClient } from "../remote/pipe-client.ts";
import { KEPT_COLUMNS, type Pipe } from "../spec/model.ts";
import { checkLive, type LiveCheck } from "./live-pipe.ts";
import { checkMessages, type MessageCheck } from "./recent-messages.ts";

export interface CheckOptions {
  password: string;
  limit: number;
  sinceMs: number;
  /** Write the new columns into the spec. */
  addsColumns?: boolean;
}

export interface CheckResult {
  /** `unknown`: nothing is known to be wrong, but something could not be looked at or is in doubt. */
  verdict: "right" | "wrong" | "unknown";
  explanation: string;
  next?: Hint;
  /** ABSENT when there is no such pipe. */
  pipe_status: string;
  audited?: Audited;
  not_compared: (Aspect | AuditPart | "messages" | "pipes" | "refresh")[];
  other_tables?: OtherTable[];
  current?: RefreshHealth;
  messages: number;
  losses: Loss[];
  /** For the keys that no column reads. */
  new_columns: ProposedColumn[];
  new_current_columns?: ProposedCurrentColumn[];
  spec_changed: boolean;
  differences: Difference[];
  findings: AuditFinding[];
  evidence: Evidence;
  warnings: string[];
}

/** All that one check has seen. */
interface Seen {
  pipe: Pipe;
  found?: Description;
  live?: LiveCheck;
  recent: MessageCheck;
  audit?: Audit;
}

/** Compares the pipe and its table with the spec and the topic. It changes nothing in Studio. */
export async function checkPipe(client: PipeClient, pipe: Pipe, options: CheckOptions): Promise<CheckResult> {
  const found = await client.describe("read");
  const live = found && (await checkLive(client, pipe, found));
  const recent = await checkMessages(client, pipe, options.password, options.limit);
  const audit = found && live && (await auditLive(client, { pipe, found, live, recent }, options));
  const seen: Seen = { pipe, found, live, recent, audit };
  const { additions } = recent;
  const isAdded = options.addsColumns === true && additions.log.length + additions.current.length > 0;
  if (isAdded) await addColumns(pipe, additions);

  const [problems, gaps] = [problemsIn(seen), gapsIn(seen)];
  const doubts = audit?.findings.filter(({ unsure }) => unsure).map(({ message }) => message) ?? [];
  const verdict = problems.length > 0 ? "wrong" : gaps.size + doubts.length > 0 ? "unknown" : "right";
  const sentences = [
    ...problems,
    ...doubts,
    ...(problems.length > 0 ? [] : assurances(seen, verdict === "right")),
    ...(pipe.changes ? otherTablesNote(pipe.changes, audit?.otherTables ?? []) : []),
    ...gapSentences(gaps),
  ];
  return {
    verdict,
    explanation: sentences.join(". "),
    next: isAdded
      ? {
          text: "The spec has the new columns. To load them, run:",
          command: ["pipe", found ? "rebuild" : "create", pipe.specPath],
        }
      : nextStep(seen),
    pipe_status: found?.status ?? "ABSENT",
    audited: audit?.audited,
    not_compared: [...gaps.keys()],
    other_tables: audit?.otherTables.length ? audit.otherTables : undefined,
    current: live?.refreshes,
    messages: recent.messages,
    losses: recent.losses,
    new_columns: additions.log,
    new_current_columns: pipe.current && additions.current,
    spec_changed: isAdded,
    differences: live?.differences ?? [],
    findings: audit?.findings ?? [],
    evidence: client.evidence,
    warnings: [...(audit?.warnings ?? []), ...recent.warnings],
  };
}

/** The table is audited as far as it has the spec's columns. */
async function auditLive(
  client: PipeClient,
  { pipe, found, live, recent }: Required<Omit<Seen, "audit">>,
  { password, sinceMs }: CheckOptions,
): Promise<Audit | undefined> {
  if (!live.layout) return undefined;
  const { missing, columns, differences } = live.layout;
  const lacks = (name: string): boolean => missing.some((column) => column.name === name);
  const present: Pipe = {
    ...pipe,
    columns: pipe.columns.filter(({ name }) => !lacks(name)),
    keep: pipe.keep?.filter((part) => !lacks(KEPT_COLUMNS[part].name)),
    partitionBy: differences.some(({ aspect }) => aspect === "partitioning") ? undefined : pipe.partitionBy,
  };
  const ask: AskRows = async (sql) => {
    const { rows, lacksRows } = await client.read(sql);
    if (lacksRows) throw noRows("The counts did not come back as rows");
    return rows;
  };
  const filled = columns.filter(({ name }) => !lacks(name));
  return auditTable(ask, {
    pipe: present,
    columns: filled,
    live: found,
    password,
    sinceMs,
    recent: { uses: recent.uses, unread: recent.additions.log },
    sharedWith: live.sharedWith,
  });
}

const sureOf = (live: LiveCheck | undefined): Difference[] => live?.differences.filter(({ unsure }) => !unsure) ?? [];

function harmedIn({ faults }: MessageCheck): string[] {
  const harms = faults.filter(({ kind }) => kind !== "unread");
  return [...new Set(harms.flatMap(({ column, path }) => column ?? path ?? []))];
}

/** Whether recent messages fill no column at all, and the audit has not said so. */
function hasUnreadable({ recent, audit }: Pick<Seen, "recent" | "audit">): boolean {
  const isReported = audit?.findings.some(({ kind }) => kind === "not_json");
  return !isReported && recent.faults.some(({ column, path }) => column === undefined && path === undefined);
}

function problemsIn({ pipe, found, live, recent, audit }: Seen): string[] {
  const unread = recent.faults.filter(({ kind }) => kind === "unread").map(({ path }) => path);
  const [harmed, sure, added] = [harmedIn(recent), sureOf(live), recent.additions.current];
  return [
    !found && `Studio has no pipe named ${pipe.name}`,
    found && found.status !== "RUNNING" && `In Studio, ${stateOf(pipe.name, found)}`,
    ...(live?.rivals ?? []),
    ...(audit?.findings ?? []).filter(({ unsure }) => !unsure).map(({ message }) => message),
    live?.refreshes?.verdict === "failing" && live.refreshes.explanation,
    unread.length > 0 && `Recent messages have ${unread.join(", ")}, which no column reads`,
    added.length > 0 &&
      `The source table has ${added.map(({ name }) => name).join(", ")}, which ${pipe.current?.table} lacks`,
    ...recent.retyped,
    harmed.length > 0 && `Values are lost or changed in ${harmed.join(", ")}`,
    hasUnreadable({ recent, audit }) && "Some recent messages are not JSON, so they fill no column",
    sure.length > 0 && `The pipe in Studio differs from the spec: ${sure.map(({ message }) => message).join("; ")}`,
  ].filter((problem) => typeof problem === "string");
}

/** What was not looked at, and why. */
function gapsIn({ live, recent, audit }: Seen): Map<CheckResult["not_compared"][number], string> {
  const gaps: ReturnType<typeof gapsIn> = new Map(audit?.skipped);
  for (const aspect of live?.unseen ?? []) gaps.set(aspect, "Studio does not show it");
  if (live?.differences.some(({ unsure }) => unsure)) gaps.set("logic", "Studio may only have reworded it");
  if (recent.messages === 0) gaps.set("messages", "see the warnings");
  if (live && !live.rivals) gaps.set("pipes", "Studio's API does not list the other pipes");
  if (live?.refreshes?.verdict === "unknown") gaps.set("refresh", "Studio shows no refresh of the current table yet");
  return gaps;
}

function gapSentences(gaps: Map<string, string>): string[] {
  return [...new Set(gaps.values())].map((reason) => {
    const parts = [...gaps].filter(([, own]) => own === reason).map(([part]) => part);
    return `Not compared: ${parts.join(", ")} (${reason})`;
  });
}

/** Claims only what was looked at. */
function assurances({ recent, audit }: Seen, isWhole: boolean): string[] {
  const { since, rows = 0, records, waiting, before_start } = audit?.audited ?? {};
  const isTraced = audit && !audit.findings.some(({ kind }) => kind === "missing") && audit.skipped.size === 0;
  return [
    isWhole ? "The pipe and its table are as the spec says" : "Nothing is known to be wrong",
    isTraced &&
      `Since ${since}, the table has ${countOf(rows, "row")} for the topic's ${countOf(records ?? 0, "record")}, with none doubled or lost`,
    isTraced && Boolean(waiting) && `${countOf(waiting ?? 0, "record", "is", "are")} not loaded yet`,
    isTraced &&
      Boolean(before_start) &&
      `${countOf(before_start ?? 0, "record", "is", "are")} older than the pipe's first row, and left out because startFrom is not earliest`,
    recent.messages > 0 && `The spec loses no value of the newest ${countOf(recent.messages, "message")}`,
  ].filter((sentence) => typeof sentence === "string");
}

function nextStep({ pipe, found, live, recent, audit }: Seen): Hint | undefined {
  const run = (text: string, verb: string, ...flags: string[]): Hint => ({
    text,
    command: ["pipe", verb, pipe.specPath, ...flags],
  });
  const [sure, findings] = [sureOf(live), audit?.findings ?? []];
  const finding = findings.find(({ unsure }) => !unsure);
  if (live?.rivals?.length) return { text: "Drop one of the pipes. To see them, run:", command: ["pipe", "list"] };
  if (finding) return `${finding.fix}.`;
  if (recent.additions.log.length + recent.additions.current.length > 0)
    return run(
      "To leave a new key out, list it under ignore. To add the new columns to the spec, run:",
      "check",
      "--add-columns",
    );
  if (harmedIn(recent).length > 0)
    return run(
      "Give those values a type that holds them: in a new column, or in the spec and with ALTER TABLE. Then run:",
      "rebuild",
    );
  if (recent.retyped.length > 0)
    return "Older changes still have the old encoding. Have the source send the table again, then correct the column and set current.startFrom.";
  if (!found) return run("To create it, run:", "create");
  if (hasUnreadable({ recent, audit }))
    return "Fix the producer. If messages that are not JSON are expected, add allowText: true to the spec.";
  const needsRebuild = ({ aspect, found }: Difference): boolean =>
    aspect === "current"
      ? found === "absent" || found === "outdated"
      : aspect !== "partitioning" && aspect !== "lifecycle" && (aspect !== "column" || !found);
  if (sure.some((difference) => !isTunable(difference) && needsRebuild(difference)))
    return run("To apply the spec, run:", "rebuild");
  if (sure.some(isTunable)) return run("To apply the spec's values, run:", "tune");
  if (sure.length > 0) return "Change the table yourself, or change the spec. A rebuild only adds columns.";
  if (found.status !== "RUNNING") return run("To see why, run:", "status");
  return findings[0] && `${findings[0].fix}.`;
}
