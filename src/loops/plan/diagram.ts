import { countOf } from "../../support/text/text.ts";
import { hasInput, type Loop, MOST_ITERATIONS } from "../spec/model.ts";

function inputOf({ upstream, items, range, pack = 1 }: Loop): string {
  const ends =
    range &&
    (items
      ? [items[0], items.at(-1)]
      : [range.from, range.to].map((end) => (typeof end === "string" ? end : end.spelling)));
  const listed = [items && countOf(items.length, "item"), ends?.join(" to ")].filter(Boolean).join(", ");
  const source = upstream ? `${upstream.name} (${upstream.type})` : listed || "no input";
  return pack > 1 ? `${source}, ${pack} a round` : source;
}

function headingOf(loop: Loop): string {
  const order = loop.strategy === "parallel" ? `parallel, ${loop.concurrency} at a time` : "sequential";
  const limit = loop.maxIterations > MOST_ITERATIONS ? "" : `, at most ${loop.maxIterations} rounds`;
  return `${loop.kind} ${loop.name}: ${loop.kind === "for-each" && !hasInput(loop) ? "once" : order + limit}`;
}

/** The condition under which a branch runs a step. */
function caseFor({ body }: Loop, parent: string, name: string): string | undefined {
  const branch = body.find((step) => step.name === parent);
  if (branch?.type !== "branch") return undefined;
  const cases = branch.cases.filter(({ run }) => run.includes(name));
  return cases.map(({ when }) => when?.text ?? "otherwise").join(" or ") || undefined;
}

/** The workflow for a terminal: a step is indented below those that it waits for. */
export function drawLoop(loop: Loop): string {
  const depths = new Map<string, number>();
  const lines = loop.body.map(({ name, type, after, needs = [] }) => {
    const depth = Math.max(-1, ...[...after, ...needs].map((parent) => depths.get(parent) ?? 0)) + 1;
    depths.set(name, depth);
    const waits = after.map((parent) => {
      const when = caseFor(loop, parent, name);
      return when ? `${parent}: ${when}` : parent;
    });
    waits.push(...needs.map((parent) => `${parent} (same table)`));
    return `│ ${depth > 0 ? `${"  ".repeat(depth - 1)}└▶ ` : ""}${name} (${type})${waits.length > 0 ? `  after ${waits.join(", ")}` : ""}`;
  });
  const again = loop.condition
    ? `again while ${loop.condition.name} (${loop.condition.type}) is True`
    : `on failure: ${loop.onFailure}`;
  return [inputOf(loop), "▼", `╭ ${headingOf(loop)}`, ...lines, `╰ ${again}`].join("\n");
}

export function toMermaid(loop: Loop): string {
  const label = (text: string): string => `"${text.replace(/["#<>&`\n]/g, (found) => `#${found.charCodeAt(0)};`)}"`;
  const idOf = (name: string): string => `s${loop.body.findIndex((step) => step.name === name)}`;
  const nodes = loop.body.map(({ name, type }) => {
    const text = label(`${name} (${type})`);
    return `    ${idOf(name)}${type === "branch" ? `{${text}}` : `[${text}]`}`;
  });
  const edges = loop.body.flatMap(({ name, after, needs = [] }) =>
    [...after, ...needs].map((parent) => {
      const when = needs.includes(parent) ? "same table" : caseFor(loop, parent, name);
      return `    ${idOf(parent)} -->${when ? `|${label(when)}|` : ""} ${idOf(name)}`;
    }),
  );
  const again = loop.condition
    ? [`  body --> again{${label(`${loop.condition.name} (${loop.condition.type})`)}}`, "  again -->|True| body"]
    : [];
  return [
    "flowchart TD",
    `  subgraph body[${label(headingOf(loop))}]`,
    ...nodes,
    ...edges,
    "  end",
    `  input([${label(inputOf(loop))}]) --> body`,
    ...again,
  ].join("\n");
}
