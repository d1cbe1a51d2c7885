import type { DecisionMode } from "../../settings/tuning.ts";
import type { Operation } from "../operations/operation.ts";
import type { Action, Decision } from "./interrupts.ts";

/** `ask` waits for a person's decision; `refuse` fails the turn. */
export type Policy = (actions: Action[]) => Decision | "ask" | "refuse";

const FIXED = { auto_approve: "approve", auto_reject: "reject", ask: "ask", off: "refuse" } as const;

export async function policyFor(mode: DecisionMode, operation?: Operation): Promise<Policy> {
  if (mode !== "guarded") return () => FIXED[mode];
  const { isHarmless } = await import("./guard.ts");
  return (actions) => (actions.every((action) => isHarmless(action, operation)) ? "approve" : "ask");
}
