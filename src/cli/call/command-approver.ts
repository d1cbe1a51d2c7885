import { toApproval } from "../../agent/approvals/interrupts.ts";
import type { Approver, PlannedAction } from "../../routes/approval.ts";
import { redact } from "../../support/redact.ts";
import type { CommandContext } from "./context.ts";
import type { Runtime } from "./runtime.ts";

/** Asks at the terminal. Without one, the command stops, and `--approve` runs it. */
export async function commandApprover(runtime: Runtime, confirm?: CommandContext["confirm"]): Promise<Approver> {
  const mode = (await runtime.settings()).tuning.decisionMode;
  return {
    mode,
    async decide(actions) {
      const isApproved = mode === "auto_reject" ? false : await confirm?.(questionAbout(actions));
      if (isApproved === undefined) await (await import("./approval.ts")).requireApproval(runtime, actions);
      else runtime.log.approvals.push(...actions.map((one) => toApproval(one, isApproved ? "approve" : "reject")));
      return isApproved ?? true;
    },
  };
}

function questionAbout(actions: PlannedAction[]): string {
  const lines = actions.flatMap(({ tool, arguments: { code = [] } }) => [
    `  ${tool}`,
    ...code.map((text) => redact(text.trim()).replace(/^/gm, "    ")),
  ]);
  return `This changes Studio:\n${lines.join("\n")}\nApprove?`;
}
