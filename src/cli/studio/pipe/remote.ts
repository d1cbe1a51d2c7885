import { createPipe } from "../../../pipes/remote/create.ts";
import { dropPipe, setPaused } from "../../../pipes/remote/lifecycle.ts";
import { listPipes } from "../../../pipes/remote/list.ts";
import { PipeClient } from "../../../pipes/remote/pipe-client.ts";
import { probeTopic, samplesFileFor } from "../../../pipes/remote/probe.ts";
import { rebuildPipe } from "../../../pipes/remote/rebuild.ts";
import { type PlanOptions, planRebuild } from "../../../pipes/remote/rebuild-plan.ts";
import { readStatus, type StatusOptions } from "../../../pipes/remote/status.ts";
import { type TuneOptions, tunePipe, tuningOf } from "../../../pipes/remote/tune.ts";
import { type NamedPipe, type Pipe, warningsOf } from "../../../pipes/spec/model.ts";
import { readPassword } from "../../../pipes/spec/password.ts";
import { identifyPipe, readPipe } from "../../../pipes/spec/read-pipe.ts";
import { asFailure, Failure } from "../../../support/failure.ts";
import { SpecFile } from "../../../support/spec-file.ts";
import type { CommandContext, Outcome } from "../../call/context.ts";
import { describeFields } from "../../terminal/display.ts";
import { checkText, differenceLines, listText, rebuildText, statusText } from "./display.ts";

export interface PipeFlags extends StatusOptions, TuneOptions, Omit<PlanOptions, "password"> {
  yes?: boolean;
  trigger?: boolean;
  out?: string;
  limit?: number;
  addColumns?: boolean;
}

/** What every remote pipe command's result has, whichever way it ends. */
export interface PipeFields {
  name?: string;
  via: "agent" | "sql";
  statements: string[];
  warnings: string[];
}

export interface PipeOutcome extends Outcome {
  fields: PipeFields;
}

async function inStudio<Result extends object>(
  context: CommandContext,
  pipe: NamedPipe,
  work: (client: PipeClient) => Promise<Result & { warnings?: string[] }>,
  show: (result: Result) => string = (result) => describeFields({ name: pipe.name, ...result }),
): Promise<PipeOutcome> {
  const { route, target, workspace, schema } = await context.studio();
  const client = new PipeClient(
    { route, target, workspace, schema, stateDir: context.stateDir, progress: context.progress },
    pipe,
  );
  const fieldsWith = (own: object, warnings: string[] = []): PipeFields => ({
    name: pipe.name || undefined,
    via: client.via,
    ...own,
    statements: client.statements,
    warnings: [...warningsOf(pipe), ...warnings],
  });
  try {
    const result = await work(client);
    return { fields: fieldsWith(result, result.warnings), display: () => show(result) };
  } catch (error) {
    const failure = client.hasChanged ? asFailure(error).with({ delivery: "sent" }) : asFailure(error);
    return {
      failure,
      fields: fieldsWith({}),
      display: () =>
        describeFields({ name: pipe.name, ...failure.fields, differences: undefined, would_lose: undefined }),
    };
  }
}

async function requireYes(
  { confirm }: CommandContext,
  { yes }: PipeFlags,
  question: string,
  fields = {},
): Promise<void> {
  const answer = yes || (await confirm(question));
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
): Promise<PipeOutcome> {
  const pipe = await readPipe(await SpecFile.read(path), { withColumns: false });
  const password = await readPassword(pipe.kafka, context.env);
  const file = samplesFileFor(pipe, out, context.stateDir);
  return inStudio(context, pipe, (client) => probeTopic(client, pipe, { password, limit, file }));
}

export async function check(
  context: CommandContext,
  path: string,
  { limit = 200, addColumns }: PipeFlags,
): Promise<PipeOutcome> {
  const pipe = await readPipe(await SpecFile.read(path));
  const password = await readPassword(pipe.kafka, context.env);
  const { checkPipe } = await import("../../../pipes/remote/check.ts");
  return inStudio(
    context,
    pipe,
    (client) => checkPipe(client, pipe, { password, limit, addTo: addColumns ? path : undefined }),
    checkText,
  );
}

export async function list(context: CommandContext): Promise<PipeOutcome> {
  return inStudio(context, { name: "" }, listPipes, listText);
}

export async function create(context: CommandContext, path: string, flags: PipeFlags): Promise<PipeOutcome> {
  return createFrom(context, await readPipe(await SpecFile.read(path)), flags);
}

export async function createFrom(context: CommandContext, pipe: Pipe, { trigger }: PipeFlags): Promise<PipeOutcome> {
  const password = await readPassword(pipe.kafka, context.env);
  return inStudio(context, pipe, (client) => createPipe(client, pipe, { password, trigger }));
}

export async function pause(context: CommandContext, which: string): Promise<PipeOutcome> {
  return inStudio(context, await identifyPipe(which), (client) => setPaused(client, true));
}

export async function resume(context: CommandContext, which: string): Promise<PipeOutcome> {
  return inStudio(context, await identifyPipe(which), (client) => setPaused(client, false));
}

export async function drop(context: CommandContext, which: string, flags: PipeFlags): Promise<PipeOutcome> {
  const pipe = await identifyPipe(which);
  await requireYes(context, flags, `Drop the pipe ${pipe.name}?`);
  return inStudio(context, pipe, dropPipe);
}

export async function rebuild(context: CommandContext, path: string, flags: PipeFlags): Promise<PipeOutcome> {
  const pipe = await readPipe(await SpecFile.read(path));
  const password = await readPassword(pipe.kafka, context.env);
  const work = async (client: PipeClient): ReturnType<typeof rebuildPipe> => {
    const plan = await planRebuild(client, pipe, { ...flags, password });
    const { differences } = plan;
    context.progress(differenceLines(differences));
    await requireYes(context, flags, `Drop the pipe ${pipe.name} and create it again?`, { differences });
    return rebuildPipe(client, plan, password);
  };
  return inStudio(context, pipe, work, rebuildText);
}

export async function status(context: CommandContext, which: string, flags: PipeFlags): Promise<PipeOutcome> {
  return inStudio(
    context,
    await identifyPipe(which),
    (client) => readStatus(client, flags, context.signal),
    statusText,
  );
}

export async function tune(context: CommandContext, which: string, flags: PipeFlags): Promise<PipeOutcome> {
  const pipe = await identifyPipe(which);
  const tuning = tuningOf(flags, pipe);
  return inStudio(context, pipe, (client) => tunePipe(client, tuning));
}
