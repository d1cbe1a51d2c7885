import { existsSync } from "node:fs";
import { momentOf } from "../../../loops/code/time.ts";
import type { RoundResult } from "../../../loops/engine/runs.ts";
import { checkCreatable, createLoop, fingerprintOf, isOutdated, nativeStanding } from "../../../loops/remote/create.ts";
import { type Remote, readRecord } from "../../../loops/remote/remote.ts";
import { runDriven } from "../../../loops/remote/run-driven.ts";
import { checkBlindItems, checkOtherItems, type NativeRun, runNative } from "../../../loops/remote/run-native.ts";
import { loopStatus } from "../../../loops/remote/status.ts";
import { DEFAULT_WAIT_SECONDS } from "../../../loops/remote/watch-run.ts";
import { parseItems } from "../../../loops/spec/items.ts";
import type { Loop } from "../../../loops/spec/model.ts";
import { badInput } from "../../../support/failure.ts";
import { isSpecPath } from "../../../support/spec-file.ts";
import type { CommandContext, Outcome } from "../../call/context.ts";
import { describeFields } from "../../terminal/display.ts";
import { roundReporter, roundsTable } from "./display.ts";
import { openLoop, withItems } from "./local.ts";

export interface CreateFlags {
  publish?: boolean;
  replace?: boolean;
}

export interface RunFlags {
  items?: string;
  at?: string;
  resume?: boolean;
  restart?: boolean;
  retryUnknown?: boolean;
  skipUnknown?: boolean;
  waitSeconds?: number;
}

type Identified = Pick<NativeRun, "name" | "loop" | "standing">;

async function remoteOf(context: CommandContext): Promise<Remote> {
  const { stateDir, signal, progress } = context;
  return { ...(await context.studio()), stateDir, signal, progress };
}

export async function create(context: CommandContext, path: string, flags: CreateFlags): Promise<Outcome> {
  return createFrom(context, await openLoop(path), flags);
}

export async function createFrom(context: CommandContext, loop: Loop, flags: CreateFlags): Promise<Outcome> {
  checkCreatable(loop, flags);
  const created = await createLoop(loop, await remoteOf(context), flags);
  return {
    fields: { ...created, warnings: [...loop.warnings, ...created.warnings] },
    display: () => describeFields(created),
  };
}

/** A spec file, or a name. A name leads back to the spec that it was made from, while that still describes it. */
async function identify(context: CommandContext, which: string): Promise<{ name: string; loop?: Loop }> {
  if (isSpecPath(which)) return openLoop(which).then((loop) => ({ name: loop.name, loop }));
  const record = readRecord(await remoteOf(context), which);
  if (record?.mode !== "driven") {
    const loop = record && (await openLoop(record.specPath).catch(() => undefined));
    return { name: which, loop: loop && fingerprintOf(loop) === record?.fingerprint ? loop : undefined };
  }
  const loop = existsSync(record.specPath) ? await openLoop(record.specPath) : undefined;
  if (loop?.name !== which)
    throw badInput(`${which} is a driven loop, and ${record.specPath} no longer describes it`, "Give its spec file.");
  return { name: which, loop };
}

/** A name runs the task as Studio has it, so its spec counts only while Studio agrees with that. */
async function identifyToRun(context: CommandContext, which: string): Promise<Identified> {
  const { name, loop } = await identify(context, which);
  if (isSpecPath(which) || loop?.mode !== "native") return { name, loop };
  const standing = await nativeStanding(loop, await remoteOf(context));
  return isOutdated(standing) ? { name } : { name, loop, standing };
}

export async function run(context: CommandContext, which: string, flags: RunFlags): Promise<Outcome> {
  if ((flags.retryUnknown || flags.skipUnknown) && !flags.resume)
    throw badInput("--retry-unknown and --skip-unknown go with --resume");
  return runIdentified(context, await identifyToRun(context, which), flags);
}

export async function runIdentified(
  context: CommandContext,
  { name, loop, standing }: Identified,
  flags: RunFlags,
): Promise<Outcome> {
  const warnings = loop?.warnings ?? [];
  const asRun = loop && withItems(loop, flags.items);
  if (asRun) checkCreatable(asRun, {});
  const waitMs = (flags.waitSeconds ?? DEFAULT_WAIT_SECONDS) * 1000;

  let outcome: Outcome;
  if (asRun?.mode === "driven") {
    const unknown = flags.retryUnknown ? "retry" : flags.skipUnknown ? "skip" : undefined;
    const options = { ...flags, waitMs, unknown, moment: momentOf(flags.at), onRound: roundReporter(context) } as const;
    outcome = await runDriven(asRun, await remoteOf(context), options);
  } else {
    if (flags.resume || flags.restart || flags.at) throw badInput("--resume, --restart and --at are for driven loops");
    const items = flags.items === undefined ? undefined : parseItems(flags.items, (message) => warnings.push(message));
    if (items?.length === 0) throw badInput("--items is empty");
    if (items && loop) checkOtherItems(loop, items);
    else if (items) checkBlindItems(items);
    outcome = await runNative(await remoteOf(context), { name, loop, standing, items, waitMs });
  }
  const fields = outcome.fields as { warnings: string[]; iterations?: RoundResult[] };
  const display = (): string =>
    [fields.iterations && roundsTable(fields.iterations), describeFields(fields)].filter(Boolean).join("\n\n");
  return { failure: outcome.failure, fields: { ...fields, warnings: [...warnings, ...fields.warnings] }, display };
}

export async function status(context: CommandContext, which: string): Promise<Outcome> {
  const { name, loop } = await identify(context, which);
  const fields = await loopStatus(await remoteOf(context), name, loop);
  return { fields, display: () => describeFields(fields) };
}
