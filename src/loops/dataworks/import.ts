import { stringify } from "yaml";
import { asFailure, badSpec } from "../../support/failure.ts";
import { isRecord, tryParseJson } from "../../support/json.ts";
import { SpecFile } from "../../support/spec-file.ts";
import type { Language } from "../code/language.ts";
import { MOST_ITERATIONS } from "../spec/model.ts";
import { readLoop } from "../spec/read-loop.ts";
import * as flow from "./flowspec.ts";
import { toStudioTime } from "./time.ts";

export interface Imported {
  spec: Record<string, unknown>;
  yaml: string;
  /** What could not be carried over. */
  warnings: string[];
}

type Note = (message: string) => void;

const isMarker = (node: flow.FlowNode): boolean => /_(START|END)$|^VIRTUAL$/.test(flow.commandOf(node));

/** Turns a loop node of a DataWorks FlowSpec into our spec. */
export async function importFlowSpec(file: SpecFile, wanted?: string): Promise<Imported> {
  const loops = flow.readGraphs(file).flatMap((outer) =>
    outer.nodes.flatMap((node) => {
      const inner = flow.innerGraphOf(node);
      return inner ? [{ outer, node, ...inner }] : [];
    }),
  );
  const found = loops.find(({ node }) => wanted === undefined || node.name === wanted || node.id === wanted);
  const names = loops.map(({ node }) => node.name ?? node.id).join(", ");
  if (!found)
    throw badSpec(
      `${file.path} holds no for-each or do-while node${wanted ? ` named ${wanted}. It has: ${names}` : ""}`,
    );

  const warnings: string[] = [];
  const note: Note = (message) => void warnings.push(message);
  if (loops.length > 1 && !wanted)
    note(`Only the first of these loops is imported: ${names}. Choose another with --node.`);
  const { outer, node, kind, graph } = found;
  const feeder = findFeeder(outer, node, graph);
  const inputNames = node.inputs?.variables.map(({ name }) => name) ?? [];
  const convert = (step: flow.FlowNode): Record<string, unknown> => codeOf(step, graph, inputNames, note);
  const end = graph.while ?? graph.nodes.find((one) => flow.commandOf(one) === "CONTROLLER_CYCLE_END");
  if (!feeder && kind === "for-each")
    note("The export has no assignment node for the loop: fill in items, or add an upstream.");
  const others = outer.nodes.filter((one) => one !== node && one !== feeder).map((one) => one.name ?? one.id);
  if (others.length > 0) note(`Nodes outside the loop are left out: ${others.join(", ")}`);
  note("Resource groups, data sources, retries, timeouts and dependencies on other tasks are not carried over.");

  const spec = JSON.parse(
    JSON.stringify({
      kind,
      name: nameOf(node),
      ...settingsOf(node, graph, kind, note),
      ...(feeder ? { upstream: convert(feeder) } : kind === "for-each" && { items: [], onEmpty: "fail" }),
      params: parametersOf(node, outer, ["loopDataArray", ...inputNames]),
      body: graph.nodes.filter((one) => !isMarker(one)).map((step) => stepOf(step, graph, convert, note)),
      condition: kind === "do-while" && end ? convert(end) : undefined,
    }),
  );
  for (const [, name] of JSON.stringify([
    spec.params,
    ...spec.body.map((step: { params?: object }) => step.params),
  ]).matchAll(/"(\$\w+)"/g)) {
    note(`${name} has no counterpart, and is copied as plain text.`);
  }
  const yaml = stringify(spec, { lineWidth: 0 });
  await readLoop(new SpecFile("the imported spec", yaml)).catch((error) =>
    note(`Mend this before use: ${asFailure(error).message}`),
  );
  return { spec, yaml, warnings: [...new Set(warnings)] };
}

function findFeeder(outer: flow.FlowGraph, node: flow.FlowNode, inner: flow.FlowGraph): flow.FlowNode | undefined {
  const bound = [inner.array, ...(node.inputs?.variables ?? []), ...(node.script?.parameters ?? [])];
  const candidates = [
    ...bound.map((variable) => variable && flow.producerOf(outer, variable)),
    ...flow.dependenciesOf(outer, node).map((key) => flow.nodeFor(outer, key)),
  ];
  return candidates.find((one) => one && flow.commandOf(one) === "CONTROLLER_ASSIGNMENT");
}

function settingsOf(node: flow.FlowNode, graph: flow.FlowGraph, kind: string, note: Note): Record<string, unknown> {
  const embedded = tryParseJson(node.script?.content ?? "");
  const given: Record<string, unknown> = isRecord(embedded) ? embedded : {};
  const limit =
    Number(graph.maxIterations ?? graph.maxIteration ?? given.maxIterations ?? given.maxIteration) || undefined;
  const parallelism = Number(graph.parallelism ?? given.parallelism);
  if (limit && limit > MOST_ITERATIONS)
    note(`The limit of ${limit} rounds becomes ${MOST_ITERATIONS}, the most that Studio allows.`);
  const cron = node.trigger?.cron;
  if (cron && kind === "do-while") note(`The schedule "${cron}" is left out: a do-while runs from cz-studio.`);
  return {
    schedule: kind === "for-each" ? cron : undefined,
    maxIterations: limit && Math.min(limit, MOST_ITERATIONS),
    ...(parallelism > 1 && kind === "for-each" && { strategy: "parallel", concurrency: parallelism }),
  };
}

function stepOf(
  node: flow.FlowNode,
  graph: flow.FlowGraph,
  convert: (node: flow.FlowNode) => object,
  note: Note,
): object {
  if (/^(Skip|Pause)$/i.test(String(node.recurrence)))
    note(`${nameOf(node)} is set to ${node.recurrence} in DataWorks, but will run here.`);
  const parents = parentsOf(node, graph, new Set());
  const common = { name: nameOf(node), after: parents.length > 0 ? parents.map(nameOf) : undefined };
  if (flow.commandOf(node) === "CONTROLLER_JOIN") {
    note(`Merge ${common.name} goes on when nothing before it has failed; its own conditions are not carried over.`);
    return { ...common, type: "merge" };
  }
  if (!node.branch) return { ...convert(node), ...common };
  const cases = node.branch.branches.map(({ when }, at) => {
    const output = flow.branchOutputs(node)[at] ?? "";
    return { when, run: graph.nodes.filter((one) => flow.dependenciesOf(graph, one).includes(output)).map(nameOf) };
  });
  return { ...common, type: "branch", params: parametersOf(node, graph), cases };
}

/** The steps that a node waits for, looking through start markers and virtual nodes. */
function parentsOf(node: flow.FlowNode, graph: flow.FlowGraph, seen: Set<flow.FlowNode>): flow.FlowNode[] {
  return flow.dependenciesOf(graph, node).flatMap((key) => {
    const parent = flow.nodeFor(graph, key);
    if (!parent || seen.has(parent)) return [];
    seen.add(parent);
    return isMarker(parent) ? parentsOf(parent, graph, seen) : [parent];
  });
}

function codeOf(node: flow.FlowNode, graph: flow.FlowGraph, inputNames: string[], note: Note): Record<string, unknown> {
  const name = nameOf(node);
  // An assignment node may wrap its code and language in JSON.
  const wrapped = tryParseJson(node.script?.content ?? "");
  const script = isRecord(wrapped) && typeof wrapped.content === "string" ? wrapped : node.script;
  const type = languageOf(`${script?.language ?? ""} ${flow.commandOf(node)}`);
  const written = type && typeof script?.content === "string" ? script.content.trim() : "";
  if (!type)
    note(`${name} is a ${flow.commandOf(node) || "untyped"} node, which has no counterpart: write its code yourself.`);
  else if (!written) note(`The export holds no code for ${name}: put it in the file that the spec names.`);
  else if (type === "sql") note("SQL is copied as it is: check it against ClickZetta's dialect.");
  else if (type === "python" && /^\s*print\s+[^\s(]/m.test(written))
    note(`${name} is Python 2, and must become Python 3.`);
  else if (type === "shell" && /\$[1-9]/.test(written))
    note(`${name} reads positional parameters such as $1: name them under params.`);

  const code = inputNames
    .filter((input) => input !== "loopDataArray")
    .reduce((text, input) => text.replaceAll(`\${dag.${input}`, "${dag.input"), written);
  const file = `${name}.${{ sql: "sql", python: "py", shell: "sh" }[type ?? "shell"]}`;
  return { name, type: type ?? "shell", ...(code ? { code } : { file }), params: parametersOf(node, graph) };
}

function parametersOf(
  node: flow.FlowNode,
  graph: flow.FlowGraph,
  except: string[] = [],
): Record<string, string> | undefined {
  const variables = [...(node.script?.parameters ?? []), ...(node.inputs?.variables ?? [])];
  const entries = variables
    .filter(({ name, value }) => !except.includes(name) && /^[A-Za-z_]\w*$/.test(name) && value !== "${outputs}")
    .map((variable) => {
      const producer = flow.producerOf(graph, variable);
      return [
        variable.name,
        producer && producer !== node ? `\${${nameOf(producer)}.output}` : toStudioTime(variable.value ?? ""),
      ];
    });
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

function languageOf(words: string): Language | undefined {
  if (/python|pyodps/i.test(words)) return "python";
  if (/shell|bash/i.test(words)) return "shell";
  return /sql|\bodps\b|hive/i.test(words) ? "sql" : undefined;
}

function nameOf(node: flow.FlowNode): string {
  return (node.name || `node_${node.id}`).replace(/[^\p{L}\p{N}_]+/gu, "_").slice(0, 100);
}
