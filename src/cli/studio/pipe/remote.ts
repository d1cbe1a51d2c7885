import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Channel } from "../../../pipes/remote/channel.ts";
import { requirePipe } from "../../../pipes/remote/checks.ts";
import { createPipe } from "../../../pipes/remote/create.ts";
import { intervalOf, judge, lagChart } from "../../../pipes/remote/health.ts";
import { dropPipe, setPaused } from "../../../pipes/remote/lifecycle.ts";
import { PipeRecord } from "../../../pipes/remote/pipe-record.ts";
import { probeTopic } from "../../../pipes/remote/probe.ts";
import { rebuildPipe } from "../../../pipes/remote/rebuild.ts";
import { type Changes, tunePipe } from "../../../pipes/remote/tune.ts";
import { type Pipe, PROPERTY, splitHint } from "../../../pipes/spec/model.ts";
import { readPassword } from "../../../pipes/spec/password.ts";
import { DOTTED_NAME, readPipe } from "../../../pipes/spec/read-pipe.ts";
import { asFailure, badInput, Failure } from "../../../support/failure.ts";
import { writePrivate } from "../../../support/files.ts";
import { redact } from "../../../support/redact.ts";
import { isSpecPath, SpecFile } from "../../../support/spec-file.ts";
import type { CommandContext, Outcome } from "../../call/context.ts";
import { describeFields } from "../../terminal/display.ts";

export interface PipeFlags {
  via?: "agent" | "sql";
  sendSecretToAgent?: boolean;
  yes?: boolean;
  trigger?: boolean;
  out?: string;
  limit?: number;
  readings?: number;
  everySeconds?: number;
  batchSize?: number;
  intervalSeconds?: number;
  cluster?: string;
  maxSkipBatches?: number;
  splitEvery?: number;
  hint?: string[];
  allowNewPosition?: boolean;
}

/** A pipe given by its spec, or by its name alone. */
type Named = Pick<Pipe, "name"> & Partial<Pipe>;

async function identify(which: string): Promise<Named> {
  if (isSpecPath(which)) return readPipe(await SpecFile.read(which), { withColumns: false });
  if (!DOTTED_NAME.test(which)) throw badInput(`${JSON.stringify(which)} is neither a spec file nor a pipe's name`);
  return { name: which };
}

/** Whichever way the work ends, the result says which statements were sent, and how. */
async function overChannel(
  context: CommandContext,
  pipe: Named,
  flags: PipeFlags,
  work: (channel: Channel, record: PipeRecord) => Promise<object>,
): Promise<Outcome> {
  const { signal, progress } = context;
  const studio = await context.studio();
  const record = new PipeRecord(context.stateDir, studio.target, pipe.name);
  const hasSecret = pipe.kafka?.sasl !== undefined || record.read()?.hasSecret;
  const channel = new Channel({ ...studio, ...flags, signal, progress, hasSecret });
  const outcome: Outcome = await work(channel, record).then(
    (fields) => ({ fields }),
    (error) => ({ failure: asFailure(error), fields: {} }),
  );
  const { warnings = [], ...own } = outcome.fields as { warnings?: string[] };
  const fields = {
    name: pipe.name,
    via: channel.via,
    ...own,
    statements: channel.statements,
    warnings: [...(pipe.warnings ?? []), ...warnings],
  };
  return { ...outcome, fields, display: () => describeFields({ ...fields, ...outcome.failure?.fields }) };
}

async function requireYes({ confirm }: CommandContext, { yes }: PipeFlags, question: string): Promise<void> {
  const answer = yes || (await confirm(question));
  if (answer) return;
  const hint = "Pass --yes once the user has agreed.";
  throw new Failure(
    "PROTOCOL_ERROR",
    "CONFIRMATION_REQUIRED",
    answer === false ? "Not confirmed, so nothing was sent" : `${question} This needs --yes`,
    { hint },
  );
}

export async function probe(context: CommandContext, path: string, flags: PipeFlags): Promise<Outcome> {
  const pipe = await readPipe(await SpecFile.read(path), { withColumns: false });
  const password = await readPassword(pipe.kafka, context.env);
  if (flags.out && existsSync(flags.out)) throw badInput(`${flags.out} exists already`, "Choose another --out.");
  const chosen = flags.out ?? (pipe.samples && !existsSync(pipe.samples) ? pipe.samples : undefined);
  const file = resolve(chosen ?? join(context.stateDir, "pipes", `samples-${Date.now()}.jsonl`));
  return overChannel(context, pipe, flags, async (channel) => {
    const messages = await probeTopic(channel, pipe.kafka, password, flags.limit ?? 20);
    if (messages.length === 0)
      return {
        messages: 0,
        warnings: ["The query ran, but no message came back, so nothing was saved"],
        ...evidenceOf(channel),
      };
    const text = `${messages.join("\n")}\n`;
    const masked = redact(text);
    writePrivate(file, masked);
    const warnings =
      masked === text ? [] : ["Some messages hold the password or token, which is masked in the saved file"];
    return { messages: messages.length, samples_file: file, warnings, ...evidenceOf(channel) };
  });
}

function evidenceOf({ via }: Channel): { evidence: string } {
  return { evidence: via === "sql" ? "confirmed" : "reported" };
}

export async function create(context: CommandContext, path: string, flags: PipeFlags): Promise<Outcome> {
  return createFrom(context, await readPipe(await SpecFile.read(path)), flags);
}

export async function createFrom(context: CommandContext, pipe: Pipe, flags: PipeFlags): Promise<Outcome> {
  const password = await readPassword(pipe.kafka, context.env);
  return overChannel(context, pipe, flags, (channel, record) =>
    createPipe(channel, pipe, { ...flags, password, record }),
  );
}

export async function pause(context: CommandContext, which: string, flags: PipeFlags): Promise<Outcome> {
  const pipe = await identify(which);
  return overChannel(context, pipe, flags, (channel) => setPaused(channel, pipe.name, true));
}

export async function resume(context: CommandContext, which: string, flags: PipeFlags): Promise<Outcome> {
  const pipe = await identify(which);
  return overChannel(context, pipe, flags, (channel) => setPaused(channel, pipe.name, false));
}

export async function drop(context: CommandContext, which: string, flags: PipeFlags): Promise<Outcome> {
  const pipe = await identify(which);
  await requireYes(context, flags, `Drop the pipe ${pipe.name}?`);
  return overChannel(context, pipe, flags, (channel, record) => dropPipe(channel, pipe.name, record));
}

export async function rebuild(context: CommandContext, path: string, flags: PipeFlags): Promise<Outcome> {
  const pipe = await readPipe(await SpecFile.read(path));
  const password = await readPassword(pipe.kafka, context.env);
  await requireYes(context, flags, `Drop the pipe ${pipe.name} and create it again?`);
  return overChannel(context, pipe, flags, (channel, record) =>
    rebuildPipe(channel, pipe, { ...flags, password, record }),
  );
}

export async function status(context: CommandContext, which: string, flags: PipeFlags): Promise<Outcome> {
  const pipe = await identify(which);
  const { readings: count = 3, everySeconds = 1 } = flags;
  let chart = "";
  const outcome = await overChannel(context, pipe, flags, async (channel) => {
    let last = await requirePipe(channel, pipe.name);
    const readings = [last];
    while (readings.length < count && last.status === "RUNNING") {
      await sleep(everySeconds * 1000, undefined, { signal: context.signal });
      last = await requirePipe(channel, pipe.name);
      readings.push(last);
    }
    chart = last.status === "RUNNING" ? `\n\n${lagChart(readings)}` : "";
    const health = judge(readings);
    const isHasty = health.next && last.status === "RUNNING" && everySeconds < intervalOf(last);
    const warnings = isHasty
      ? [
          `Lag always rises between batches. To be sure, read across several: --readings 5 --every-seconds ${intervalOf(last)}`,
        ]
      : [];
    const shown = readings.map(({ offsetLag, timeLagMs }) => ({ offset_lag: offsetLag, time_lag_ms: timeLagMs }));
    return {
      ...health,
      pipe_status: last.status,
      properties: last.properties,
      readings: shown,
      warnings,
      ...evidenceOf(channel),
    };
  });
  return { ...outcome, display: () => outcome.display?.() + chart };
}

export async function tune(context: CommandContext, which: string, flags: PipeFlags): Promise<Outcome> {
  const pipe = await identify(which);
  const changes = [changesOf(flags), changesIn(pipe)].find(
    ({ properties, hint }) => Object.keys({ ...properties, ...hint }).length > 0,
  );
  if (!changes) throw badInput("Nothing to tune", "Give a flag such as --batch-size, or a spec file.");
  return overChannel(context, pipe, flags, (channel) => tunePipe(channel, pipe.name, changes));
}

function changesOf(flags: PipeFlags): Changes {
  const given = {
    [PROPERTY.batchSize]: flags.batchSize,
    [PROPERTY.interval]: flags.intervalSeconds,
    [PROPERTY.cluster]: flags.cluster,
    [PROPERTY.maxSkips]: flags.maxSkipBatches,
  };
  const hints = (flags.hint ?? []).map((pair) => {
    const [, key, value] = /^([^=]+)=(.*)$/s.exec(pair) ?? [];
    if (!key) throw badInput(`--hint ${pair} is not key=value`);
    return [key.trim(), value];
  });
  return {
    properties: Object.fromEntries(
      Object.entries(given).flatMap(([key, value]) => (value === undefined ? [] : [[key, String(value)]])),
    ),
    hint: { ...(flags.splitEvery && splitHint(flags.splitEvery)), ...Object.fromEntries(hints) },
  };
}

function changesIn({ properties = {} }: Named): Changes {
  const { [PROPERTY.reset]: _reset, [PROPERTY.hint]: hint = "{}", ...others } = properties;
  return { properties: others, hint: JSON.parse(hint) };
}
