import type { Warn } from "../../support/failure.ts";
import { YamlText } from "../../support/parsing/yaml-text.ts";
import * as flow from "./flowspec.ts";

const ARRAY = "loopDataArray";

/** Where a loop's items come from. */
export interface LoopInput {
  /** The node that gives them. */
  feeder?: flow.FlowNode;
  items?: unknown;
  /** The variables that hold them. */
  names: string[];
}

export function inputOf({ kind, node, outer, inner }: flow.FlowLoop, warn: Warn): LoopInput {
  const inputs = node.inputs?.variables ?? [];
  const all = [...inputs, ...(node.script?.parameters ?? [])];
  const arrays = [...(inner.array ? [inner.array] : []), ...all.filter(({ name }) => name === ARRAY)];
  const isBound = (variable: flow.FlowVariable): boolean =>
    flow.bindingOf(variable, node).length > 0 || Boolean(flow.producerOf(outer, variable, node));
  const listed = arrays.map(itemsIn).find((items) => items !== undefined);
  const bound = arrays.find(isBound) ?? (listed ? undefined : all.find(isBound));
  const namesWith = (...variables: (flow.FlowVariable | undefined)[]): string[] => [
    ARRAY,
    ...[...arrays, ...variables].flatMap((variable) => variable?.name ?? []),
  ];
  if (!bound && listed) return { items: listed, names: namesWith() };

  const isAssignment = (one?: flow.FlowNode): boolean =>
    Boolean(one && flow.commandOf(one) === "CONTROLLER_ASSIGNMENT");
  const before = flow.dependenciesOf(outer, node).keys.map((key) => flow.nodeFor(outer, key));
  const feeder = bound ? flow.producerOf(outer, bound, node) : before.find(isAssignment);
  if (feeder)
    return { feeder, names: namesWith(bound ?? inputs.find(({ value }) => !value || value === "${outputs}")) };

  const advice = "fill in items, or add an upstream";
  if (bound)
    warn(`The loop's array comes from ${flow.bindingOf(bound, node).at(-1)}, which is not in the export: ${advice}.`);
  else if (kind === "for-each") warn(`The export has no array or assignment node for the loop: ${advice}.`);
  return { items: bound || kind === "for-each" ? [] : undefined, names: namesWith(bound) };
}

/** `['a','b']`, a list of rows, or `a,b`. An empty array is what DataWorks writes before one is bound. */
function itemsIn({ value }: flow.FlowVariable): unknown {
  if (Array.isArray(value)) return value.length > 0 ? value : undefined;
  const text = value?.trim();
  if (!text || text === "null" || /^\$\{.*\}$|^\[\s*\]$/.test(text)) return undefined;
  try {
    return text.startsWith("[") ? new YamlText(text).value : text;
  } catch {
    return text;
  }
}
