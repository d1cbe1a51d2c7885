import type { DecisionMode } from "../settings/tuning.ts";
import { digest } from "../support/disk/files.ts";
import { asFailure, Failure } from "../support/failure.ts";
import type { ChangePlan } from "./route.ts";

/** A plan as results and questions show it. */
export interface PlannedAction {
  tool: string;
  arguments: { code?: string[]; digest?: string };
}

export interface Approver {
  mode: DecisionMode;
  /** Whether the actions are approved. If there is nobody to ask, it rejects with the id to approve later. */
  decide(actions: PlannedAction[]): Promise<boolean>;
}

/** Applies the approval mode to a whole command, whichever route its changes take. */
export class CommandApproval {
  readonly #approver: Approver;
  readonly #announced = new Set<string>();
  readonly #undecided: PlannedAction[] = [];
  /** Parallel rounds wait for one decision, and a no applies to the rest of the command. */
  #decided: Promise<void> = Promise.resolve();

  constructor(approver: Approver) {
    this.#approver = approver;
  }

  announce(plan: ChangePlan): void {
    const action = actionOf(plan);
    const key = digest(action);
    if (!this.#announced.has(key)) this.#undecided.push(action);
    this.#announced.add(key);
  }

  /** Resolves once the change is approved. `change` describes it, in case no plan does. */
  require(change?: () => ChangePlan): Promise<void> {
    const { mode } = this.#approver;
    // Under `guarded`, running a spec is the user's own yes.
    if (mode === "auto_approve" || mode === "guarded") return this.#decided;
    const actions = this.#announced.size === 0 && change ? [actionOf(change())] : this.#undecided.splice(0);
    if (actions.length > 0) this.#decided = this.#decided.then(() => this.#decide(actions));
    return this.#decided;
  }

  async #decide(actions: PlannedAction[]): Promise<void> {
    const { mode, decide } = this.#approver;
    const unsent = (error: unknown): Promise<never> => Promise.reject(asFailure(error).with({ delivery: "not_sent" }));
    if (await decide(actions).catch(unsent)) return;
    const cause = mode === "auto_reject" ? "CZ_INTERRUPT_DECISION_MODE is auto_reject" : "The user said no";
    throw new Failure("PROTOCOL_ERROR", "REJECTED", `${cause}, so this was not done: ${actions[0]?.tool}`, {
      delivery: "not_sent",
    });
  }
}

function actionOf({ summary, code, identity }: ChangePlan): PlannedAction {
  return { tool: summary, arguments: { code, digest: identity === undefined ? undefined : digest(identity) } };
}
