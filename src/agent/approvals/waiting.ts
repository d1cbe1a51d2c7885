// What waiting turns and waiting commands have in common.
import * as z from "zod/mini";
import { DECISION_MODES, type DecisionMode, isStricter } from "../../settings/tuning.ts";
import { badInput } from "../../support/failure.ts";
import { Once } from "../once.ts";

export const modeSchema = z.enum(DECISION_MODES);

/** What waits keeps its mode, unless this call's is stricter. A turn saved without one cannot have had `auto_approve`. */
export function keptMode(saved: DecisionMode | undefined, current: DecisionMode): DecisionMode {
  if (!saved) return current === "auto_approve" ? "ask" : current;
  return isStricter(current, saved) ? current : saved;
}

/** Callers choose request ids, so several may share one. It then means the undecided one, else the latest. */
export function chooseWaiting<T extends { approvalId: string; savedAt: number }>(
  stateDir: string,
  id: string,
  candidates: T[],
): T | undefined {
  const undecided = candidates.filter(({ approvalId }) => !Once.forDecision(stateDir, approvalId).isUsed);
  if (undecided.length > 1) {
    throw badInput(`${undecided.length} approvals wait under the request id ${id}`, "Give the result's approval_id.");
  }
  return undecided[0] ?? candidates.toSorted((one, other) => one.savedAt - other.savedAt).at(-1);
}
