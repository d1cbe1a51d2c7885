import * as z from "zod/mini";
import { isRecord } from "../../support/parsing/json.ts";
import { lenient } from "../../support/parsing/schema.ts";

const text = lenient(z.string());
/** A member of the wrong shape is left out. */
const listOf = <Item extends z.ZodMiniType>(item: Item): z.ZodMiniType<z.output<Item>[]> =>
  z.pipe(
    z.catch(z.array(z.catch(z.optional(item), undefined)), []),
    z.transform((items) => items.filter((one): one is NonNullable<typeof one> => one !== undefined)),
  ) as z.ZodMiniType<z.output<Item>[]>;

/** An output's name, which may be written alone or as an artifact. */
const output = z.pipe(
  z.union([z.string(), z.object({ data: text, id: text })]),
  z.transform((given) => (typeof given === "string" ? given : (given.data ?? given.id))),
);
const source = lenient(z.object({ nodeId: text, output: lenient(output) }));
const variable = z.object({
  name: text,
  id: text,
  value: lenient(z.union([z.string(), z.array(z.unknown())])),
  node: source,
  referenceVariable: lenient(z.object({ node: source })),
});
const wiring = lenient(z.object({ nodeOutputs: listOf(output), variables: listOf(variable) }));
const edge = z.object({
  nodeId: z.string(),
  depends: listOf(z.object({ nodeId: text, output: lenient(output), type: text })),
});
const trigger = lenient(z.object({ type: text, cron: text, timezone: text, endTime: text, recurrence: text }));

const nodeSchema = z.looseObject({
  id: text,
  name: text,
  recurrence: text,
  script: lenient(
    z.object({
      path: text,
      content: text,
      language: text,
      runtime: lenient(z.object({ command: text })),
      parameters: listOf(variable),
    }),
  ),
  trigger,
  inputs: wiring,
  outputs: wiring,
  branch: lenient(z.object({ branches: listOf(z.object({ when: text, output: lenient(output) })) })),
});

const graphSchema = z.object({
  nodes: listOf(nodeSchema),
  flow: listOf(edge),
  dependencies: listOf(edge),
  trigger,
  strategy: lenient(z.object({ recurrence: text })),
  while: lenient(nodeSchema),
  array: lenient(variable),
  maxIterations: text,
  maxIteration: text,
  parallelism: text,
});

export type FlowNode = z.output<typeof nodeSchema>;
export type FlowGraph = z.output<typeof graphSchema>;
export type FlowVariable = z.output<typeof variable>;

export interface FlowLoop {
  kind: "for-each" | "do-while";
  node: FlowNode;
  /** The graph that it stands in, and the one inside it. */
  outer: FlowGraph;
  inner: FlowGraph;
}

/** Every loop of a FlowSpec and of its workflows, those inside other loops last. */
export function findLoops(flowSpec: unknown): FlowLoop[] {
  const root = isRecord(flowSpec) && isRecord(flowSpec.spec) ? flowSpec.spec : flowSpec;
  const workflows = isRecord(root) && Array.isArray(root.workflows) ? root.workflows : [];
  const graphs = [root, ...workflows].flatMap((graph) => graphSchema.safeParse(graph).data ?? []);
  // By reference, a loop can hold itself.
  const loops = new Map<unknown, FlowLoop>();
  for (const outer of graphs) {
    for (const node of outer.nodes) {
      const { kind, body } = loopIn(node) ?? {};
      const inner = loops.has(body) ? undefined : graphSchema.safeParse(body).data;
      if (!kind || !inner) continue;
      loops.set(body, { kind, node, outer, inner });
      graphs.push(inner);
    }
  }
  return [...loops.values()];
}

export function loopIn(node: FlowNode): { kind: FlowLoop["kind"]; body: object } | undefined {
  const [each, repeat] = [node["for-each"] ?? node.foreach, node["do-while"] ?? node.doWhile ?? node.dowhile];
  if (isRecord(each)) return { kind: "for-each", body: each };
  return isRecord(repeat) ? { kind: "do-while", body: repeat } : undefined;
}

export function commandOf(node: FlowNode): string {
  return node.script?.runtime?.command ?? "";
}

/** A node that does nothing: a loop's start or end, a virtual node, or one with no script at all. */
export function isMarker(node: FlowNode): boolean {
  return /_(START|END)$|^VIRTUAL$/.test(commandOf(node)) || !(node.script || node.branch || node.join || loopIn(node));
}

/** The node that an id, an output or else a name stands for. */
export function nodeFor({ nodes }: FlowGraph, key: string | undefined): FlowNode | undefined {
  if (!key) return undefined;
  const gives = (node: FlowNode): boolean =>
    [node.id, ...(node.outputs?.nodeOutputs ?? []), ...branchOutputs(node)].includes(key);
  return nodes.find(gives) ?? nodes.find(({ name }) => name === key);
}

function branchOutputs(node: FlowNode): (string | undefined)[] {
  return node.branch?.branches.map(({ output }) => output) ?? [];
}

/** The ids and output names that a node waits for in the same run, and whether it waits for an earlier run too. */
export function dependenciesOf(graph: FlowGraph, node: FlowNode): { keys: string[]; hasEarlierRun: boolean } {
  const edges = [...graph.flow, ...graph.dependencies]
    .filter(({ nodeId }) => nodeFor(graph, nodeId) === node)
    .flatMap(({ depends }) => depends);
  const inSameRun = edges.filter(({ type }) => !type?.startsWith("CrossCycle"));
  const keys = [
    ...inSameRun.map(({ output, nodeId }) => (nodeFor(graph, output) ? output : (nodeId ?? output))),
    ...(node.inputs?.nodeOutputs ?? []),
  ];
  return {
    keys: [...new Set(keys.filter((key) => key !== undefined))],
    hasEarlierRun: inSameRun.length < edges.length,
  };
}

/** The ids and output names of the node to whose output a variable is bound. None for a constant. */
export function bindingOf({ referenceVariable, node, value }: FlowVariable, owner: FlowNode): string[] {
  const from = referenceVariable?.node ?? node;
  const inValue = typeof value === "string" ? /^(.+):outputs?$/.exec(value)?.[1] : undefined;
  // A variable's `node` may also be the one that it belongs to.
  const keys = from?.nodeId && from.nodeId === owner.id ? [inValue] : [from?.nodeId, from?.output, inValue];
  return keys.filter((key) => key !== undefined);
}

export function producerOf(graph: FlowGraph, variable: FlowVariable, owner: FlowNode): FlowNode | undefined {
  const inValue = typeof variable.value === "string" ? /^(.+):\w+$/.exec(variable.value)?.[1] : undefined;
  const producers = [...bindingOf(variable, owner), inValue].map((key) => nodeFor(graph, key));
  return producers.find((producer) => producer && producer !== owner);
}
