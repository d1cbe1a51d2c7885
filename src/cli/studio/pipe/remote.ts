import type { CheckResult } from "../../../pipes/check/check.ts";
import { createPipe, type PipeCreateResult } from "../../../pipes/remote/create.ts";
import { type DropResult, dropPipe, setPaused } from "../../../pipes/remote/lifecycle.ts";
import { type ListResult, listPipes } from "../../../pipes/remote/list.ts";
import { PipeClient } from "../../../pipes/remote/pipe-client.ts";
import { type ProbeResult, probeTopic, samplesFileFor } from "../../../pipes/remote/probe.ts";
import { type RebuildResult, rebuildPipe } from "../../../pipes/remote/rebuild.ts";
import { type PlanOptions, planRebuild } from "../../../pipes/remote/rebuild-plan.ts";
import { readStatus, type StatusOptions, type StatusResult } from "../../../pipes/remote/status.ts";
import { type TuneOptions, type TuneResult, tunePipe, tuningOf } from "../../../pipes/remote/tune.ts";
import { type NamedPipe, type Pipe, warningsOf } from "../../../pipes/spec/model.ts";
import { readPassword } from "../../../pipes/spec/password.ts";
import { identifyPipe, readPipe } from "../../../pipes/spec/read-pipe.ts";
import type { Verdict } from "../../../studio/evidence.ts";
import { asFailure, Failure } from "../../../support/failure.ts";
import type { Hint } from "../../../support/hint.ts";
import { parseSince } from "../../../support/parsing/since.ts";
import { SpecFile } from "../../../support/parsing/spec-file.ts";
import type { CommandContext, Outcome } from "../../call/context.ts";
import type { OptionalBlock, Screen } from "../../terminal/screen.ts";
import * as screens from "./screens/remote.ts";

export interface PipeFlags extends StatusOptions, TuneOptions, Omit<PlanOptions, "password"> {
  yes?: boolean;
  trigger?: boolean;
  out?: string;
  limit?: number;
  addColumns?: boolean;
  since?: string;
}

/** What every remote pipe command's result has, whichever way it ends. */
export interface PipeFields {
  name?: string;
  via: "agent" | "sql";
  statements: string[];
  warnings: Hint[];
}

/** A command that failed has only the common fields. */
export type PipeOutcome<Result> = Outcome<PipeFields | (PipeFields & Result)>;

async function inStudio<Result extends object>(
  context: CommandContext,
  pipe: NamedPipe,
  work: (client: PipeClient) => Promise<Result & { warnings?: Hint[] }>,
  screenOf: (result: Result, statements: string[]) => Screen,
): Promise<PipeOutcome<Result>> {
  const { route, target, workspace, schema } = await context.studio();
  const client = new PipeClient(
    { route, target, workspace, schema, stateDir: context.stateDir, progress: context.progress },
    pipe,
  );
  const fieldsWith = <Own extends object>(own: Own, warnings: Hint[] = []): PipeFields & Own => ({
    name: pipe.name || undefined,
    via: client.via,
    ...own,
    statements: client.statements,
    warnings: [...warningsOf(pipe), ...warnings],
  });
  try {
    const result = await work(client);
    return { fields: fieldsWith(result, result.warnings), screen: () => screenOf(result, client.statements) };
  } catch (error) {
    const failure = client.hasChanged ? asFailure(error).with({ delivery: "sent" }) : asFailure(error);
    return { failure, fields: fieldsWith({}), screen: () => screens.failedScreen(failure, client.statements) };
  }
}

async function requireYes(
  { confirm }: CommandContext,
  { yes }: PipeFlags,
  question: string,
  { about, fields }: { about?: OptionalBlock[]; fields?: Failure["fields"] } = {},
): Promise<void> {
  const answer = yes || (await confirm(question, about));
  if (answer) return;
  const message = answer === false ? "Not confirmed, so nothing was sent" : `${question} This needs --yes`;
  throw new Failure("PROTOCOL_ERROR", "CONFIRMATION_REQUIRED", message, {
    hint: "Pass --yes once the user has agreed.",
    delivery: "not_sent",
    fields,
  });
}

export async function probe(
  context: CommandContext,
  path: string,
  { out, limit = 20 }: PipeFlags,
): Promise<PipeOutcome<ProbeResult>> {
  const pipe = await readPipe(await SpecFile.read(path), { withColumns: false });
  const password = await readPassword(pipe.kafka, context.env);
  const file = samplesFileFor(pipe, out, context.stateDir);
  return inStudio(
    context,
    pipe,
    (client) => probeTopic(client, pipe, { password, limit, file }),
    (result) => screens.probeScreen(result, pipe, path),
  );
}

export async function check(
  context: CommandContext,
  path: string,
  { limit = 200, addColumns, since = "1d" }: PipeFlags,
): Promise<PipeOutcome<CheckResult>> {
  const sinceMs = parseSince(since);
  const pipe = await readPipe(await SpecFile.read(path));
  const password = await readPassword(pipe.kafka, context.env);
  const { checkPipe } = await import("../../../pipes/check/check.ts");
  return inStudio(
    context,
    pipe,
    (client) => checkPipe(client, pipe, { password, limit, sinceMs, addsColumns: addColumns }),
    (result) => screens.checkScreen(result, pipe.name),
  );
}

export async function list(context: CommandContext): Promise<PipeOutcome<ListResult>> {
  return inStudio(context, { name: "" }, listPipes, screens.listScreen);
}

export async function create(
  context: CommandContext,
  path: string,
  flags: PipeFlags,
): Promise<PipeOutcome<PipeCreateResult>> {
  return createFrom(context, await readPipe(await SpecFile.read(path)), flags);
}

export async function createFrom(
  context: CommandContext,
  pipe: Pipe,
  { trigger }: PipeFlags,
): Promise<PipeOutcome<PipeCreateResult>> {
  const password = await readPassword(pipe.kafka, context.env);
  return inStudio(
    context,
    pipe,
    (client) => createPipe(client, pipe, { password, trigger }),
    (result, sent) => screens.createScreen(result, pipe, sent),
  );
}

export async function pause(context: CommandContext, which: string): Promise<PipeOutcome<Verdict>> {
  return switchTo(context, await identifyPipe(which), true);
}

export async function resume(context: CommandContext, which: string): Promise<PipeOutcome<Verdict>> {
  return switchTo(context, await identifyPipe(which), false);
}

function switchTo(context: CommandContext, pipe: NamedPipe, isPaused: boolean): Promise<PipeOutcome<Verdict>> {
  return inStudio(
    context,
    pipe,
    (client) => setPaused(client, isPaused),
    (result) => screens.pauseScreen(result, pipe.name, isPaused),
  );
}

export async function drop(context: CommandContext, which: string, flags: PipeFlags): Promise<PipeOutcome<DropResult>> {
  const pipe = await identifyPipe(which);
  await requireYes(context, flags, `Drop the pipe ${pipe.name}?`);
  return inStudio(context, pipe, dropPipe, (result) => screens.dropScreen(result, pipe.name));
}

export async function rebuild(
  context: CommandContext,
  path: string,
  flags: PipeFlags,
): Promise<PipeOutcome<RebuildResult>> {
  const pipe = await readPipe(await SpecFile.read(path));
  const password = await readPassword(pipe.kafka, context.env);
  const work = async (client: PipeClient): Promise<RebuildResult> => {
    const plan = await planRebuild(client, pipe, { ...flags, password });
    const { differences } = plan;
    await requireYes(context, flags, `Drop the pipe ${pipe.name} and create it again?`, {
      about: [screens.differencesPart(differences)],
      fields: { differences },
    });
    return rebuildPipe(client, plan, password);
  };
  return inStudio(context, pipe, work, (result) => screens.rebuildScreen(result, pipe.name, !flags.yes));
}

export async function status(
  context: CommandContext,
  which: string,
  flags: PipeFlags,
): Promise<PipeOutcome<StatusResult>> {
  const pipe = await identifyPipe(which);
  context.progress(`Reading the lag of ${pipe.name}`);
  return inStudio(
    context,
    pipe,
    (client) => readStatus(client, flags, context.signal),
    (result) => screens.statusScreen(result, pipe.name, flags.everySeconds),
  );
}

export async function tune(context: CommandContext, which: string, flags: PipeFlags): Promise<PipeOutcome<TuneResult>> {
  const pipe = await identifyPipe(which);
  const tuning = tuningOf(flags, pipe);
  return inStudio(
    context,
    pipe,
    (client) => tunePipe(client, tuning),
    (result) => screens.tuneScreen(result, pipe.name),
  );
}
