import * as z from "zod/mini";
import { isRecord } from "../../support/json.ts";
import { lenient } from "../../support/schema.ts";
import type { SpecFile } from "../../support/spec-file.ts";

const text = lenient(z.string());
/** A member of the wrong shape, such as a `{{reference}}`, is left out. */
const listOf = <Item extends z.ZodMiniType>(item: Item): z.ZodMiniType<z.output<Item>[]> =>
  z.pipe(
    z.catch(z.array(z.catch(z.optional(item), undefined)), []),
    z.transform((items) => items.filter((one): one is NonNullable<typeof one> => one !== undefined)),
  ) as z.ZodMiniType<z.output<Item>[]>;

const artifact = z.object({ data: text });
const variable = z.object({
  name: z.string(),
  value: text,
  node: lenient(z.object({ nodeId: text, output: text })),
  get referenceVariable(): z.ZodMiniType<{ node?: { nodeId?: string; output?: string } } | undefined> {
    return lenient(z.object({ node: lenient(z.object({ nodeId: text, output: text })) }));
  },
});
const wiring = lenient(z.object({ nodeOutputs: listOf(artifact), variables: listOf(variable) }));
const edge = z.object({ nodeId: z.string(), depends: listOf(z.object({ nodeId: text, output: text })) });

const nodeSchema = z.looseObject({
  id: z.string(),
  name: text,
  script: lenient(
    z.object({
      path: text,
      content: text,
      language: text,
      runtime: lenient(z.object({ command: text })),
      parameters: listOf(variable),
    }),
  ),
  trigger: lenient(z.object({ cron: text })),
  inputs: wiring,
  outputs: wiring,
  branch: lenient(
    z.object({ branches: listOf(z.object({ when: text, output: lenient(z.union([z.string(), artifact])) })) }),
  ),
});

const graphSchema = z.object({
  nodes: listOf(nodeSchema),
  flow: listOf(edge),
  dependencies: listOf(edge),
  while: lenient(nodeSchema),
  array: lenient(variable),
  maxIterations: text,
  maxIteration: text,
  parallelism: text,
});

export type FlowNode = z.output<typeof nodeSchema>;
export type FlowGraph = z.output<typeof graphSchema>;

/** The outer graphs of a FlowSpec: its own, and those of its workflows. */
export function readGraphs(file: SpecFile): FlowGraph[] {
  const root = isRecord(file.value) && isRecord(file.value.spec) ? file.value.spec : file.value;
  const workflows = isRecord(root) && Array.isArray(root.workflows) ? root.workflows : [];
  return [root, ...workflows].flatMap((graph) => graphSchema.safeParse(graph).data ?? []);
}

export function innerGraphOf(node: FlowNode): { kind: "for-each" | "do-while"; graph: FlowGraph } | undefined {
  const each = graphSchema.safeParse(node["for-each"] ?? node.foreach).data;
  const repeat = graphSchema.safeParse(node["do-while"] ?? node.doWhile ?? node.dowhile).data;
  return each ? { kind: "for-each", graph: each } : repeat && { kind: "do-while", graph: repeat };
}

export function commandOf(node: FlowNode): string {
  return node.script?.runtime?.command ?? "";
}

/** The node that an id or an output's name stands for. */
export function nodeFor(graph: FlowGraph, key: string | undefined): FlowNode | undefined {
  const gives = (node: FlowNode): boolean =>
    node.id === key ||
    Boolean(node.outputs?.nodeOutputs.some(({ data }) => data === key)) ||
    branchOutputs(node).includes(key);
  return key === undefined ? undefined : graph.nodes.find(gives);
}

export function branchOutputs(node: FlowNode): (string | undefined)[] {
  return node.branch?.branches.map(({ output }) => (typeof output === "string" ? output : output?.data)) ?? [];
}

/** The ids and output names that a node waits for. */
export function dependenciesOf(graph: FlowGraph, node: FlowNode): string[] {
  const edges = [...graph.flow, ...graph.dependencies]
    .filter(({ nodeId }) => nodeId === node.id)
    .flatMap(({ depends }) => depends);
  const keys = [
    ...edges.map(({ output, nodeId }) => (nodeFor(graph, output) ? output : (nodeId ?? output))),
    ...(node.inputs?.nodeOutputs.map(({ data }) => data) ?? []),
  ];
  return [...new Set(keys.filter((key) => key !== undefined))];
}

/** The node whose output a variable is bound to. */
export function producerOf(graph: FlowGraph, bound: z.output<typeof variable>): FlowNode | undefined {
  const from = bound.referenceVariable?.node ?? bound.node;
  return (
    nodeFor(graph, from?.nodeId) ??
    nodeFor(graph, from?.output) ??
    nodeFor(graph, /^(.+):\w+$/.exec(bound.value ?? "")?.[1])
  );
}
