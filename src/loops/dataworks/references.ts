import { isRecord } from "../../support/parsing/json.ts";

/** The keys that may hold a reference, each with the list in which its target is defined. */
const LISTS: Record<string, string> = {
  script: "scripts",
  trigger: "triggers",
  array: "variables",
  parameters: "variables",
  variables: "variables",
  referenceVariable: "variables",
  nodes: "nodes",
  while: "nodes",
  output: "artifacts",
  nodeOutputs: "artifacts",
};
const REFERENCE = /^\{\{\s*(.+?)\s*\}\}$/;

type Mapping = Record<string, unknown>;

/** A copy of a FlowSpec in which each `{{id}}` or `{{list.id}}` is the thing that it names, or an edge's plain id. */
export function resolveReferences(flowSpec: unknown): { value: unknown; missing: string[] } {
  const value = structuredClone(flowSpec);
  const mappings = mappingsIn(value);
  const defined = new Map<string, Mapping>();
  for (const [key, held] of mappings.flatMap(Object.entries)) {
    for (const item of [held].flat()) {
      if (isRecord(item) && item.id) defined.set(`${Object.hasOwn(LISTS, key) ? LISTS[key] : key}.${item.id}`, item);
    }
  }

  const missing = new Set<string>();
  const resolve = (key: string, held: unknown): unknown => {
    const id = typeof held === "string" ? REFERENCE.exec(held)?.[1] : undefined;
    if (id === undefined) return held;
    if (key === "nodeId") return id.replace(/^nodes\./, "");
    if (key === "node") return { nodeId: id.replace(/^nodes\./, "") };
    if (!Object.hasOwn(LISTS, key)) return held;
    const target = defined.get(`${LISTS[key]}.${id}`) ?? defined.get(id);
    if (!target) missing.add(`{{${id}}}`);
    // An empty mapping tells a node whose script is missing from a node that never had one.
    return target ?? {};
  };
  for (const mapping of mappings) {
    for (const [key, held] of Object.entries(mapping))
      mapping[key] = Array.isArray(held) ? held.map((item) => resolve(key, item)) : resolve(key, held);
  }
  return { value, missing: [...missing] };
}

function mappingsIn(value: unknown): Mapping[] {
  const found = new Set<unknown>([value]);
  for (const one of found)
    if (typeof one === "object" && one !== null) for (const inner of Object.values(one)) found.add(inner);
  return [...found].filter(isRecord);
}
