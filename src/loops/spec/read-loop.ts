import { resolve } from "node:path";
import { badInput } from "../../support/failure.ts";
import type { SpecFile } from "../../support/parsing/spec-file.ts";
import { nearestName } from "../../support/text/nearest.ts";
import { SpecWarnings } from "../code/spec-warnings.ts";
import { arrange } from "../flow/arrange.ts";
import { adviceOn, warnOfIdleValues, warnOfRepeats } from "./advice.ts";
import { checkGivenRange, dateAdvice, sameDatesEachRun } from "./date-advice.ts";
import { givenItems, givenRange, INPUT_KEYS, type Input, readInput, withReadColumns } from "./input.ts";
import { roundItems } from "./items.ts";
import { type CodeStep, DEFAULT_MAX_ITERATIONS, type Loop, type SpecOverrides, type Step } from "./model.ts";
import { MOST_RANGE_ITEMS } from "./range.ts";
import { type LoopSpec, loopSchema } from "./schema.ts";
import { checkOutputs } from "./step-sql.ts";
import { compileStep, type StepContext } from "./steps.ts";
import { checkReferences, orderSteps, referencesOf, roundReferences } from "./workflow.ts";

const DEFAULT_CONCURRENCY = 4;

/** Checks a spec and compiles its code. Every error names the key and its line. */
export async function readLoop(file: SpecFile): Promise<Loop> {
  const spec = file.parse(loopSchema);
  checkCombination(spec, file);
  const { schedule } = spec;
  if (schedule) await file.blaming(["schedule"], async () => (await import("./schedule.ts")).checkSchedule(schedule));
  const inputWarnings = new SpecWarnings();
  const input = await readInput(spec, file, inputWarnings.add);

  const reread = async (overrides: SpecOverrides): Promise<Loop> => {
    const { items, range, param = [], isBackfill } = overrides;
    if (items !== undefined && range !== undefined) throw badInput("Give only one of --items and --range");
    const warnings = new SpecWarnings();
    const backfill = ["loop", "backfill", file.path, range ?? ""];
    const overridden = new Map(param.map(splitParameter));
    let given: Input | undefined;
    if (range !== undefined) given = givenRange(range, spec, loop, warnings.add, backfill);
    else if (items !== undefined) given = { ...givenItems(items, loop, warnings.add), range: loop.range };
    const reading = { file, overridden, reread, isBackfill };
    const changed = given
      ? await compile({ ...spec, upstream: undefined, mode: loop.mode }, given, { ...reading, warnings })
      : await compile(spec, input, { ...reading, warnings: inputWarnings });
    if (range !== undefined && !isBackfill) changed.warnings.push(...(await checkGivenRange(loop, changed, backfill)));
    checkAllRead(changed, [...overridden.keys()]);
    if (changed.items) roundItems(changed, changed.items);
    return changed;
  };
  const loop = await compile(spec, input, { file, overridden: new Map(), warnings: inputWarnings, reread });
  loop.warnings.push(...sameDatesEachRun(loop));
  const { items } = loop;
  if (items) await file.blaming(inputKeys(spec), () => roundItems(loop, items));
  return loop;
}

type SpecReading = Pick<StepContext, "file" | "overridden" | "warnings"> &
  Pick<Loop, "reread"> &
  Pick<SpecOverrides, "isBackfill">;

async function compile(spec: LoopSpec, input: Input, reading: SpecReading): Promise<Loop> {
  const { file, reread } = reading;
  const warnings = new SpecWarnings();
  const context: StepContext = { ...reading, spec, warnings, columns: spec.upstream ? "later" : input.names };
  const outer = async (key: "upstream" | "condition"): Promise<CodeStep | undefined> =>
    spec[key] && ((await compileStep({ name: key, ...spec[key] }, [key], context)) as CodeStep);

  const body: Step[] = [];
  for (const [at, step] of spec.body.entries()) body.push(await compileStep(step, ["body", at], context));
  warnings.addAll(reading.warnings);
  warnOfRepeats(input, warnings.add);
  const mode = modeOf(spec);
  // A script runs unattended, and must not begin to fail on the night that its upstream outgrows a default.
  const isUnlimited = spec.kind === "for-each" && (mode === "script" || (mode === "driven" && input.range));
  // Studio's For-each cannot do without an item, even to run once.
  const needsStandIn = mode === "native" && !input.items && !input.range && !spec.upstream;
  const loop: Loop = {
    kind: spec.kind,
    name: spec.name,
    specPath: resolve(file.path),
    mode,
    place: { folder: spec.folder, cluster: spec.cluster, schema: spec.schema },
    schedule: spec.schedule,
    dependsOn: spec.dependsOn,
    items: input.items,
    itemNames: input.names,
    range: input.range,
    upstream: await outer("upstream"),
    strategy: spec.strategy ?? "sequential",
    concurrency: spec.strategy === "parallel" ? (spec.concurrency ?? DEFAULT_CONCURRENCY) : 1,
    maxIterations: spec.maxIterations ?? (isUnlimited ? MOST_RANGE_ITEMS : DEFAULT_MAX_ITERATIONS),
    onFailure: spec.onFailure ?? "stop",
    dependsOnPast: spec.dependsOnPast,
    onEmpty: spec.onEmpty ?? "succeed",
    pack: spec.pack,
    retries: spec.retries,
    retryDelaySeconds: spec.retryDelaySeconds,
    body: orderSteps(body, file),
    condition: await outer("condition"),
    warnings: warnings.shown,
    digestedWarnings: () => warnings.digested,
    error: (at, message, hint) => file.error(at, message, hint),
    reread,
  };
  loop.items = withReadColumns(input, roundReferences(loop), warnings.add);
  checkReferences(loop);
  checkPackedDates(loop);
  warnOfIdleValues(loop, spec, warnings);
  loop.warnings.push(...checkOutputs(loop), ...adviceOn(loop), ...(reading.isBackfill ? [] : dateAdvice(loop)));
  const arranged = arrange(loop);
  loop.warnings.push(...arranged.warnings);
  return needsStandIn ? { ...arranged.loop, items: ["once"] } : arranged.loop;
}

function inputKeys(spec: LoopSpec): (keyof LoopSpec)[] {
  return INPUT_KEYS.filter((key) => spec[key] !== undefined);
}

function modeOf(spec: LoopSpec): Loop["mode"] {
  if (spec.mode) return spec.mode;
  if (spec.kind === "do-while") return "driven";
  return inputKeys(spec).length === 0 && spec.body.every(({ type }) => type === "sql") ? "script" : "native";
}

function checkCombination(spec: LoopSpec, file: SpecFile): void {
  const refuse = (key: keyof LoopSpec, when: unknown, message: string): void => {
    if (when) throw file.error([key], message);
  };
  const inputs = inputKeys(spec);
  refuse(inputs[1] ?? "items", inputs.length > 1, "give only one of items, itemsFile, range and upstream");
  for (const key of ["itemsColumn", "itemsHeader", "itemsSheet"] as const)
    refuse(key, spec[key] && !spec.itemsFile, "goes with itemsFile");
  refuse("dependsOn", spec.dependsOn?.includes(spec.name), "a task cannot wait for itself");
  if (spec.kind === "for-each") {
    const runsOnce = spec.schedule || spec.mode === "script" || spec.mode === "driven";
    refuse(
      "items",
      inputs.length === 0 && !runsOnce,
      "a for-each needs one of items, itemsFile, range and upstream, or a schedule on which to run its body once",
    );
    refuse("condition", spec.condition, "belongs to a do-while, not to a for-each");
    return;
  }
  refuse("condition", !spec.condition, "is missing: a do-while needs one");
  refuse("mode", spec.mode === "native", "a do-while is always driven or a script, because Studio has no such task");
  refuse("strategy", spec.strategy === "parallel", "a do-while is always sequential");
  refuse("onFailure", spec.onFailure === "continue", "a do-while always stops at a failure");
}

function checkPackedDates(loop: Loop): void {
  const time = roundReferences(loop).find(({ source }) => source.kind === "time");
  if (time && loop.range?.format && (loop.pack ?? 1) > 1)
    throw loop.error(
      ["pack"],
      `a round of several dates has no planned time of its own for ${time.text}`,
      "Leave pack out.",
    );
}

function splitParameter(text: string): [name: string, value: string] {
  const [, name, value = ""] = /^([A-Za-z_]\w*)=(.*)$/s.exec(text) ?? [];
  if (!name) throw badInput(`--param ${JSON.stringify(text)} is not NAME=VALUE`);
  return [name, value];
}

/** A misspelt `--param` would leave the spec's own value in effect. */
function checkAllRead({ upstream, body, condition }: Loop, overridden: string[]): void {
  const sources = [upstream, ...body, condition].flatMap((step) => (step ? referencesOf(step) : []));
  const read = [...new Set(sources.flatMap(({ source }) => (source.kind === "parameter" ? [source.name] : [])))];
  const unread = overridden.find((name) => !read.includes(name));
  if (!unread) return;
  const nearest = nearestName(unread, read);
  throw badInput(
    `--param ${unread}: no step reads \${${unread}}${nearest ? `; did you mean ${nearest}?` : ""}`,
    read.length > 0 ? `The steps read ${read.join(", ")}.` : undefined,
  );
}
