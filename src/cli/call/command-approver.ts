import { toApproval } from "../../agent/approvals/interrupts.ts";
import type { Approver, PlannedAction } from "../../routes/approval.ts";
import { code, type OptionalBlock, section, text } from "../terminal/screen.ts";
import type { CommandContext } from "./context.ts";
import type { Runtime } from "./runtime.ts";

/** Asks at the terminal. Without one, the command stops, and `--approve` runs it. */
export async function commandApprover(runtime: Runtime, confirm?: CommandContext["confirm"]): Promise<Approver> {
  const mode = (await runtime.settings()).tuning.decisionMode;
  return {
    mode,
    async decide(actions) {
      const isApproved = mode === "auto_reject" ? false : await confirm?.("Approve?", partsOf(actions));
      if (isApproved === undefined) await (await import("./approval.ts")).requireApproval(runtime, actions);
      else runtime.log.approvals.push(...actions.map((one) => toApproval(one, isApproved ? "approve" : "reject")));
      return isApproved ?? true;
    },
  };
}

function partsOf(actions: PlannedAction[]): OptionalBlock[] {
  return actions.map(({ tool, arguments: { code: texts = [] } }) => {
    const title = `This changes Studio: ${tool}`;
    return section(title, texts.length > 0 && code(texts.map((one) => one.trim()).join("\n\n"))) || text(title);
  });
}
