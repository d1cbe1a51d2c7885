import type { Evidence } from "../../studio/evidence.ts";
import { asFailure } from "../../support/failure.ts";
import { definitionShown } from "../compare/definition.ts";
import type { Aspect, Comparison, Difference } from "../compare/differences.ts";
import { compareWithSpec } from "../compare/spec.ts";
import { layOut } from "../compare/table.ts";
import type { Description } from "../ddl/description.ts";
import { addColumns } from "../init/add-columns.ts";
import { type ProposedColumn, proposeAdditions } from "../init/propose.ts";
import type { Loss } from "../preview/losses.ts";
import { previewMessages } from "../preview/preview.ts";
import type { Pipe } from "../spec/model.ts";
import { unlessInterrupted } from "./absence.ts";
import { isTunable } from "./create.ts";
import { stateOf } from "./evidence.ts";
import { lookUpPipes } from "./list.ts";
import type { PipeClient } from "./pipe-client.ts";
import { doublings } from "./position.ts";
import { readRecent } from "./probe.ts";

export interface CheckOptions {
  password: string;
  limit: number;
  /** The spec's file, if the new columns are to be written into it. */
  addTo?: string;
}

export interface CheckResult {
  /** `unknown`: nothing was found wrong, but not all could be looked at. */
  verdict: "right" | "wrong" | "unknown";
  explanation: string;
  next?: string;
  /** ABSENT when there is no such pipe. */
  pipe_status: string;
  messages: number;
  losses: Loss[];
  /** For the keys that no column reads. */
  new_columns: ProposedColumn[];
  spec_changed: boolean;
  differences: Difference[];
  not_compared: (Aspect | "messages")[];
  evidence: Evidence;
  warnings: string[];
}

interface MessageCheck {
  messages: number;
  losses: Loss[];
  faults: Loss[];
  additions: ProposedColumn[];
  warnings: string[];
}

/** Is the pipe still right? Holds recent messages, the live pipe and its table against the spec, and changes nothing in Studio. */
export async function checkPipe(
  client: PipeClient,
  pipe: Pipe,
  { password, limit, addTo }: CheckOptions,
): Promise<CheckResult> {
  const found = await client.describe("read");
  const { differences, unseen } = await compareLive(client, pipe, found);
  const { messages, losses, faults, additions, warnings } = await checkMessages(client, pipe, password, limit);
  const running = found && (await lookUpPipes(client))?.filter(({ status }) => status !== "PAUSED");
  const doubled = doublings(client, pipe, running ?? []);
  const sure = differences.filter(({ unsure }) => !unsure);
  const notCompared = [
    ...unseen,
    ...(sure.length < differences.length ? ["logic" as const] : []),
    ...(messages === 0 ? ["messages" as const] : []),
  ];
  const unread = faults.filter(({ kind }) => kind === "unread").map(({ path }) => path);
  const harmed = new Set(
    faults.filter(({ kind }) => kind !== "unread").map(({ column, path }) => column ?? path ?? "whole messages"),
  );
  const problems = [
    found?.status !== "RUNNING" && `In Studio, ${stateOf(pipe.name, found)}`,
    ...doubled,
    unread.length > 0 && `Recent messages have ${unread.join(", ")}, which no column reads`,
    harmed.size > 0 && `Values are lost or changed in ${[...harmed].join(", ")}`,
    sure.length > 0 && `Studio's pipe is not the spec's: ${sure.map(({ message }) => message).join("; ")}`,
  ].filter((problem) => typeof problem === "string");
  const allRight =
    notCompared.length > 0
      ? `Nothing was found wrong, but this could not be compared: ${notCompared.join(", ")}`
      : `The pipe and its table are as the spec says, and ${messages} recent messages load whole`;
  const isAdded = addTo !== undefined && additions.length > 0;
  if (isAdded) await addColumns(addTo, pipe, additions);
  return {
    verdict: problems.length > 0 ? "wrong" : notCompared.length > 0 ? "unknown" : "right",
    explanation: problems.join(". ") || allRight,
    next: isAdded
      ? `The spec has new_columns now. pipe ${found ? "rebuild" : "create"} ${addTo} loads them`
      : doubled.length > 0
        ? "pipe drop, for one of the pipes"
        : nextStep(found, additions.length > 0, harmed.size > 0, sure),
    pipe_status: found?.status ?? "ABSENT",
    messages,
    losses,
    new_columns: additions,
    spec_changed: isAdded,
    differences,
    not_compared: notCompared,
    evidence: client.evidence,
    warnings,
  };
}

async function compareLive(client: PipeClient, pipe: Pipe, found: Description | undefined): Promise<Comparison> {
  if (!found) return { differences: [], unseen: [] };
  const table = await client.describeTable(pipe.table, "read");
  const layout = layOut(pipe, table);
  const { differences, unseen } = compareWithSpec(
    pipe,
    definitionShown(found, client.schema),
    table && layout,
    client.record,
  );
  const absent: Difference[] = table
    ? []
    : [{ aspect: "table", wanted: pipe.table, message: `there is no table ${pipe.table}` }];
  // A column that the spec has given up stays in the table for good, and the pipe's logic shows whether it is still filled.
  const own = layout.differences.filter(({ wanted }) => wanted !== undefined);
  return { differences: [...differences, ...absent, ...own], unseen: [...unseen, ...layout.unseen] };
}

async function checkMessages(client: PipeClient, pipe: Pipe, password: string, limit: number): Promise<MessageCheck> {
  const records = await readRecent(client, pipe.kafka, password, limit);
  const none = { messages: 0, losses: [], faults: [], additions: [] };
  if (records.length === 0) return { ...none, warnings: ["The topic holds no message"] };
  try {
    const { account, warnings } = await previewMessages(
      pipe,
      [records],
      0,
      ({ partition, offset }) => `partition ${partition} offset ${offset}`,
    );
    const additions = proposeAdditions(pipe, [...account.newPaths.values()], records);
    return { messages: account.messages, losses: account.losses, faults: account.faults, additions, warnings };
  } catch (error) {
    unlessInterrupted(error);
    const { message, hint = "" } = asFailure(error);
    return { ...none, warnings: [`The messages could not be checked on this computer. ${message}. ${hint}`.trim()] };
  }
}

function nextStep(
  found: Description | undefined,
  hasNewKeys: boolean,
  hasHarm: boolean,
  differences: Difference[],
): string | undefined {
  if (hasNewKeys)
    return "pipe check --add-columns writes new_columns into the spec, and pipe rebuild then adds them. To leave a key out, list it under ignore";
  if (hasHarm)
    return "See losses. Give those values a type that holds them: in a new column of the spec, or in the spec and, by ALTER TABLE, in the table too. Then: pipe rebuild";
  if (!found) return "pipe create";
  const needsRebuild = ({ aspect, found }: Difference): boolean =>
    aspect !== "partitioning" && aspect !== "lifecycle" && (aspect !== "column" || !found);
  if (differences.some((difference) => !isTunable(difference) && needsRebuild(difference)))
    return "pipe rebuild applies the spec";
  if (differences.some(isTunable)) return "pipe tune applies the spec's values";
  if (differences.length > 0) return "Change the table yourself, or the spec: a rebuild only adds columns to it";
  return found.status === "RUNNING" ? undefined : "pipe status";
}
