// The order that a loop's tables call for, whatever its spec says.
import { isSameTable } from "../../sql/describe/insert.ts";
import { asWritten, type Loop, type Step } from "../spec/model.ts";
import { flowOf, type RoundOrder } from "./flow.ts";
import { type OutlinedStatement, outlineRound } from "./outline.ts";

/** The loop as it must run, and a warning for each setting of the spec that this overrules. */
export function arrange(given: Loop): { loop: Loop; warnings: string[] } {
  const loop = asWritten(given);
  const body = withNeeds(loop);
  const { strategy, concurrency, onFailure } = loop;
  // Nothing is left to overrule.
  if (concurrency === 1 && onFailure === "stop") return { loop: { ...loop, body }, warnings: [] };
  const order = flowOf(loop).rounds;
  const isSerial = concurrency > 1 && (order.dependsOnPast || order.stagingTables.length > 0);
  const stops = onFailure === "continue" && order.dependsOnPast && !order.canReplay;
  return {
    loop: {
      ...loop,
      body,
      ...(isSerial && { strategy: "sequential", concurrency: 1 }),
      ...(stops && { onFailure: "stop" }),
      ...((isSerial || stops) && { overruled: { strategy, concurrency, onFailure } }),
    },
    warnings: orderWarnings("Rounds", order, { isSerial, stops }),
  };
}

export function orderWarnings(
  what: "Rounds" | "Dates",
  order: RoundOrder,
  { isSerial, stops }: { isSerial: boolean; stops: boolean },
): string[] {
  const { dependsOnPast, cause, stagingTables } = order;
  const tables = cause?.tables.join(", ");
  const override = "If that is not so, set dependsOnPast: false";
  const why = !cause
    ? "the spec has dependsOnPast: true"
    : cause.kind === "read"
      ? `each may read what earlier ones wrote to ${tables}. ${override}`
      : `they may write the same rows of ${tables}, so their order matters. ${override}`;
  const shared = `they share the staging table ${stagingTables.join(", ")}. To run them together, give each a table or a partition of its own`;
  const stop = `${what} stop at the first failure, because a repair could not correct the later ones`;
  return [
    ...(isSerial ? [`${what} run one at a time, because ${dependsOnPast ? why : shared}`] : []),
    ...(stops ? [isSerial ? stop : `${stop}: ${why}`] : []),
  ];
}

/** A step needs each earlier one that writes a table which it touches, or reads a table which it writes. */
function withNeeds(loop: Loop): Step[] {
  if (loop.body.length < 2) return loop.body;
  const outline = outlineRound(loop);
  const ancestors = new Map<string, Set<string>>();
  return loop.body.map((step, at) => {
    const own = outline.filter((statement) => statement.step === step.name);
    const waitedFor = new Set(step.after.flatMap((name) => [name, ...(ancestors.get(name) ?? [])]));
    const needs: string[] = [];
    for (const { name } of loop.body.slice(0, at).reverse()) {
      const isTied = outline.some((earlier) => earlier.step === name && own.some((later) => areTied(earlier, later)));
      if (waitedFor.has(name) || !isTied) continue;
      needs.unshift(name);
      for (const ancestor of [name, ...(ancestors.get(name) ?? [])]) waitedFor.add(ancestor);
    }
    ancestors.set(step.name, waitedFor);
    return needs.length > 0 ? { ...step, needs } : step;
  });
}

/** Whether the order of two statements may matter. */
export function areTied(one: OutlinedStatement, other: OutlinedStatement): boolean {
  const changes = (writer: OutlinedStatement, { reads, writes, isUnknown, isRefresh }: OutlinedStatement): boolean => {
    const used = [...reads, ...writes];
    if (writer.isUnknown) return used.length > 0 || Boolean(isUnknown);
    return writer.writes.some((write) => isRefresh || used.some(({ table }) => isSameTable(table, write.table)));
  };
  return changes(one, other) || changes(other, one);
}
