import type { Warn } from "../../support/failure.ts";
import { codeOf } from "./code.ts";
import * as flow from "./flowspec.ts";
import { importTimes } from "./time.ts";

export interface ImportContext {
  /** The graph inside the loop. */
  graph: flow.FlowGraph;
  /** The export's folder. */
  folder: string;
  /** The loop's variables that hold its items, and its others. Code reads both as `${dag.NAME}`. */
  arrayNames: string[];
  parameterNames: string[];
  nameOf(node: flow.FlowNode): string;
  warn: Warn;
}

export async function bodyStep(node: flow.FlowNode, context: ImportContext): Promise<object> {
  const { graph, nameOf, warn } = context;
  const name = nameOf(node);
  if (/^(Skip|Pause)$/i.test(node.recurrence ?? ""))
    warn(`${name} is set to ${node.recurrence} in DataWorks, but will run here.`);
  const parents = parentsOf(node, context, new Set([node]));
  const common = { name, after: parents.length > 0 ? parents.map(nameOf) : undefined };
  if (node.join || flow.commandOf(node) === "CONTROLLER_JOIN") {
    warn(`Merge ${name} runs when nothing before it has failed; its own conditions are not imported.`);
    return { ...common, type: "merge" };
  }
  if (!node.branch) return { ...(await codeStep(node, context)), ...common };
  const cases = node.branch.branches.map(({ when, output = "" }) => ({
    when: when && withOurVariables(when, context),
    run: graph.nodes.filter((one) => flow.dependenciesOf(graph, one).keys.includes(output)).map(nameOf),
  }));
  return { ...common, type: "branch", params: parametersOf(node, context), cases };
}

export async function codeStep(node: flow.FlowNode, context: ImportContext): Promise<object> {
  const name = context.nameOf(node);
  const { type, code } = await codeOf(node, name, context.folder, context.warn);
  return { name, type, code: withOurVariables(code, context), params: parametersOf(node, context) };
}

/** The steps that a node waits for, looking through start markers and virtual nodes. */
function parentsOf(node: flow.FlowNode, context: ImportContext, seen: Set<flow.FlowNode>): flow.FlowNode[] {
  const { graph, nameOf, warn } = context;
  const { keys, hasEarlierRun } = flow.dependenciesOf(graph, node);
  if (hasEarlierRun) warn(`${nameOf(node)} waits for an earlier run in DataWorks, which is not imported.`);
  return keys.flatMap((key) => {
    const parent = flow.nodeFor(graph, key);
    if (!parent) warn(`${nameOf(node)} waits for ${key}, which is not in the loop: check the steps' order.`);
    if (!parent || seen.has(parent)) return [];
    seen.add(parent);
    return flow.isMarker(parent) ? parentsOf(parent, context, seen) : [parent];
  });
}

function withOurVariables(code: string, { arrayNames, parameterNames }: ImportContext): string {
  return code.replace(/\$\{dag\.(\w+)/g, (written, name) => {
    if (name !== "loopDataArray" && arrayNames.includes(name)) return "${dag.input";
    return parameterNames.includes(name) ? `\${${name}` : written;
  });
}

/** A node's parameters, except those named. One that cannot have its value here is left out, with a warning. */
export function parametersOf(
  node: flow.FlowNode,
  context: ImportContext,
  except: string[] = [],
): Record<string, string> | undefined {
  const { graph, nameOf, warn } = context;
  const entries: [string, string][] = [];
  const add = (name: string, value: string): void => {
    const converted = withOurVariables(importTimes(value), context);
    if (/^\$\w+$/.test(converted)) warn(`${converted} has no equivalent in Studio, and is copied as plain text.`);
    entries.push([name, converted]);
  };
  for (const variable of [...(node.script?.parameters ?? []), ...(node.inputs?.variables ?? [])]) {
    const { name = variable.id, value = "" } = variable;
    if (name === undefined || except.includes(name)) continue;
    const text = typeof value === "string" ? value : JSON.stringify(value);
    const producer = flow.producerOf(graph, variable, node);
    const from = flow.bindingOf(variable, node).at(-1);
    const lost = (cause: string): void => warn(`The parameter ${name} of ${nameOf(node)} is left out: ${cause}.`);
    // Older exports keep all of a node's parameters in one line, such as `day=$bizdate n=1`.
    const pairs = name === "-" ? [...text.matchAll(/([A-Za-z_]\w*)=((?:\$\[[^\]]*\]|\S)*)/g)] : [];
    if (pairs.length > 0) for (const [, key = "", given = ""] of pairs) add(key, given);
    else if (!/^[A-Za-z_]\w*$/.test(name)) lost(`its value ${text} needs a name of letters, digits and _`);
    else if (producer) entries.push([name, `\${${nameOf(producer)}.output}`]);
    else if (from) lost(`it comes from ${from}, which is not in the loop`);
    else if (text !== "${outputs}") {
      if (!text) warn(`The parameter ${name} of ${nameOf(node)} has no value in the export.`);
      add(name, text);
    }
  }
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}
