import { posix } from "node:path";
import type { FlowNode } from "./flowspec.ts";

const LONGEST = 100;

/** What a warning calls a node. */
export function labelOf(node: FlowNode): string {
  return node.name || node.id || posix.parse(node.script?.path ?? "").name || "unnamed";
}

/** A node's name as a spec takes it. */
export function specNameOf(node: FlowNode): string {
  const label = !node.name && node.id ? `node_${node.id}` : labelOf(node);
  return label.replace(/[^\p{L}\p{N}_]+/gu, "_").slice(0, LONGEST);
}

/** Gives each node a name of its own, since a spec's steps cannot share one. */
export function stepNamer(): (node: FlowNode) => string {
  const names = new Map<FlowNode, string>();
  return (node) => {
    const known = names.get(node);
    if (known) return known;
    const taken = new Set(names.values());
    let name = specNameOf(node);
    for (let copy = 2; taken.has(name); copy++) name = `${specNameOf(node).slice(0, LONGEST - 5)}_${copy}`;
    names.set(node, name);
    return name;
  };
}
