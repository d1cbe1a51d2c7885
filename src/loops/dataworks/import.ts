import { dirname } from "node:path";
import { stringify } from "yaml";
import { badSpec, messageWithHint, type Warn } from "../../support/failure.ts";
import { isRecord, tryParseJson } from "../../support/parsing/json.ts";
import { SpecFile } from "../../support/parsing/spec-file.ts";
import { momentOf } from "../code/time.ts";
import { examineLoop } from "../plan/plan.ts";
import { MOST_ITERATIONS } from "../spec/model.ts";
import { readLoop } from "../spec/read-loop.ts";
import { placeholder } from "./code.ts";
import * as flow from "./flowspec.ts";
import { inputOf } from "./input.ts";
import { labelOf, specNameOf, stepNamer } from "./names.ts";
import { resolveReferences } from "./references.ts";
import { scheduleOf } from "./schedule.ts";
import { bodyStep, codeStep, type ImportContext, parametersOf } from "./steps.ts";

export interface Imported {
  spec: Record<string, unknown>;
  yaml: string;
  /** What could not be imported. */
  warnings: string[];
}

/** Turns a loop node of a DataWorks FlowSpec into our spec. */
export async function importFlowSpec(file: SpecFile, wanted?: string): Promise<Imported> {
  const warnings = new Set<string>();
  const warn: Warn = (message) => void warnings.add(message);
  const { value, missing } = resolveReferences(file.value);
  const loop = chooseLoop(flow.findLoops(value), file, wanted, warn);
  if (missing.length > 0) warn(`The export refers to ${missing.join(", ")}, which it does not define.`);

  // Through JSON, to lose the keys that have no value.
  const spec = JSON.parse(JSON.stringify(await specOf(loop, dirname(file.path), warn)));
  warn("Resource groups, data sources, retries and timeouts are not imported.");
  const yaml = stringify(spec, { lineWidth: 0 });
  try {
    const { problem } = examineLoop(await readLoop(new SpecFile("the imported spec", yaml)), momentOf(undefined));
    if (problem) throw problem;
  } catch (error) {
    warn(`Fix this before use: ${messageWithHint(error)}`);
  }
  return { spec, yaml, warnings: [...warnings] };
}

function chooseLoop(loops: flow.FlowLoop[], file: SpecFile, wanted: string | undefined, warn: Warn): flow.FlowLoop {
  const found = loops.find(({ node }) => wanted === undefined || [labelOf(node), node.id].includes(wanted));
  const names = loops.map(({ node }) => labelOf(node)).join(", ");
  const which = wanted && names ? ` named ${wanted}. It has: ${names}` : "";
  if (!found) throw badSpec(`${file.path} has no for-each or do-while node${which}`);
  if (loops.length > 1 && !wanted)
    warn(`Only the first of these loops is imported: ${names}. Choose another with --node.`);
  return found;
}

async function specOf(loop: flow.FlowLoop, folder: string, warn: Warn): Promise<object> {
  const { kind, node, inner } = loop;
  const { feeder, items, names: arrayNames } = inputOf(loop, warn);
  const outside: ImportContext = { graph: inner, folder, arrayNames, parameterNames: [], nameOf: stepNamer(), warn };
  const params = parametersOf(node, { ...outside, nameOf: specNameOf }, arrayNames);
  const inputNames = node.inputs?.variables.map(({ name }) => name) ?? [];
  const context = { ...outside, parameterNames: Object.keys(params ?? {}).filter((name) => inputNames.includes(name)) };
  warnOfLostEdges(loop, feeder, warn);

  const end = inner.while ?? inner.nodes.find((one) => flow.commandOf(one) === "CONTROLLER_CYCLE_END");
  const isEnd = (one: flow.FlowNode): boolean => one === end || (one.id !== undefined && one.id === end?.id);
  const body: object[] = [];
  for (const step of inner.nodes) if (!flow.isMarker(step) && !isEnd(step)) body.push(await bodyStep(step, context));
  const lacking = (name: string): object => {
    warn(`The export has no ${name} for the loop. The step of that name fails until you write it.`);
    return { name, ...placeholder(name) };
  };
  return {
    kind,
    name: specNameOf(node),
    schedule: scheduleOf(loop, warn),
    ...limitsOf(loop, warn),
    upstream: feeder && (await codeStep(feeder, outside)),
    items,
    onEmpty: Array.isArray(items) && items.length === 0 ? "fail" : undefined,
    params,
    body: body.length > 0 ? body : [lacking("body")],
    condition: kind === "for-each" ? undefined : end ? await codeStep(end, context) : lacking("condition"),
  };
}

function warnOfLostEdges({ node, outer, inner }: flow.FlowLoop, feeder: flow.FlowNode | undefined, warn: Warn): void {
  const others = outer.nodes.filter((one) => one !== node && one !== feeder).map(labelOf);
  if (others.length > 0) warn(`Nodes outside the loop are left out: ${others.join(", ")}`);

  const waits = [node, ...(feeder ? [feeder] : [])].map((one) => flow.dependenciesOf(outer, one));
  const upstreams = waits
    .flatMap(({ keys }) => keys.map((key) => flow.nodeFor(outer, key) ?? key))
    .flatMap((one) => (one === feeder ? [] : typeof one === "string" ? one : labelOf(one)));
  if (upstreams.length > 0)
    warn(
      `In DataWorks the loop waits for ${[...new Set(upstreams)].join(", ")}: list the Studio tasks under dependsOn.`,
    );
  if (waits.some(({ hasEarlierRun }) => hasEarlierRun))
    warn("The loop waits for an earlier run in DataWorks, which is not imported.");

  const isKnown = (key: string): boolean =>
    Boolean(flow.nodeFor(inner, key)) || key === inner.while?.id || key === inner.while?.name;
  for (const { nodeId } of [...inner.flow, ...inner.dependencies])
    if (!isKnown(nodeId)) warn(`The flow names ${nodeId}, which is not in the loop: check the steps' order.`);
}

function limitsOf({ kind, node, inner }: flow.FlowLoop, warn: Warn): object {
  const embedded = tryParseJson(node.script?.content ?? "");
  const given: Record<string, unknown> = isRecord(embedded) ? embedded : {};
  const count = (what: string, written: unknown): number | undefined => {
    if (/^\d+$/.test(String(written).trim())) return Number(written) || undefined;
    if (written && written !== "null") warn(`The ${what} "${written}" is not a whole number, and is left out.`);
    return undefined;
  };
  const limit = count("limit", inner.maxIterations ?? inner.maxIteration ?? given.maxIterations ?? given.maxIteration);
  const parallelism = count("parallelism", inner.parallelism ?? given.parallelism) ?? 1;
  if (limit && limit > MOST_ITERATIONS)
    warn(`The limit of ${limit} rounds becomes ${MOST_ITERATIONS}, the most that Studio allows.`);
  return {
    maxIterations: limit && Math.min(limit, MOST_ITERATIONS),
    ...(parallelism > 1 && kind === "for-each" && { strategy: "parallel", concurrency: parallelism }),
  };
}
