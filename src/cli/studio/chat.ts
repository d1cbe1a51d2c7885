import { randomUUID } from "node:crypto";
import { type Action, type Decision, type ToolCall, toApproval } from "../../agent/approvals/interrupts.ts";
import { type Policy, policyFor } from "../../agent/approvals/policy.ts";
import type { Session } from "../../agent/session.ts";
import type { FinishedTurn } from "../../agent/turn/run-turn.ts";
import type { TurnEvent } from "../../agent/turn/turn-events.ts";
import { Failure } from "../../support/failure.ts";
import { hintText } from "../../support/hint.ts";
import { StreamRedactor } from "../../support/secrets/redact.ts";
import { onInterrupt } from "../call/exit.ts";
import { recordedTurn } from "../call/recorded-turn.ts";
import type { Runtime } from "../call/runtime.ts";
import { printText, withoutControls } from "../results/output.ts";
import { actionParts, approvalParts } from "../terminal/approval-question.ts";
import { Keyboard } from "../terminal/keyboard.ts";
import { isYes, printParts } from "../terminal/questions.ts";
import { bad, list, warn, text as words } from "../terminal/screen.ts";

const DECIDED = { approve: "approved", reject: "rejected", pending: "waiting" };
const HELP = `Type a request in any language, or SQL. Pasted lines go as one request.
  /help   show this
  /exit   leave; so does Ctrl-D
  Ctrl-C  stop the turn that is running`;

export async function chat(runtime: Runtime): Promise<number> {
  const session = await runtime.newSession();
  await session.start();
  const { isSandbox, studioFlags } = runtime.log;
  const warnings = runtime.log.warnings.map((warning) => hintText(warning, studioFlags));
  for (const warning of warnings) printText(`warning: ${warning}`);
  const place = isSandbox ? "the sandbox" : "Studio";
  printText(
    `Talking to ${place}. /help lists the keys, and /exit leaves.\nThe conversation is ${session.conversationId}`,
  );

  const policy = await chatPolicy(runtime);
  const keyboard = new Keyboard();
  let running: AbortController | undefined;
  keyboard.lines.on("SIGINT", () => {
    if (running)
      running.abort(new Failure("TIMEOUT", "USER_STOP", "Stopped. What the agent had done by then stays done."));
    else keyboard.lines.close();
  });
  onInterrupt((failure) => {
    runtime.interrupt(failure);
    keyboard.lines.close();
  }, 1);

  let hasFailed = false;
  while (!runtime.signal.aborted) {
    const text = (await keyboard.read("> "))?.trim();
    if (text === undefined || text === "/exit" || text === "/quit") break;
    const wantsHelp = text === "/help" || (process.stdin.isTTY && /^\/[a-z]+$/.test(text));
    if (wantsHelp) printText(HELP);
    if (!text || wantsHelp) continue;
    running = new AbortController();
    const signal = AbortSignal.any([running.signal, runtime.signal]);
    const failure = await converse({ runtime, session, keyboard, policy }, text, signal);
    running = undefined;
    hasFailed ||= failure !== undefined;
    // Later lines may count on the action that waits.
    if (failure?.reason !== "APPROVAL_REQUIRED") continue;
    printText("Piped input cannot approve. Any later lines were not sent.");
    break;
  }
  keyboard.lines.close();
  // A person has seen each failure; a script that pipes lines in needs the exit code.
  return hasFailed && !process.stdin.isTTY ? 1 : 0;
}

/** A mode that someone has set holds. With none, chat asks, as it does where the mode decides nothing. */
async function chatPolicy(runtime: Runtime): Promise<Policy> {
  const { tuning, values } = await runtime.settings();
  // A person who is there is asked even under auto_approve, which is meant for calls that nobody watches.
  const asks = tuning.decisionMode === "auto_approve" && (process.stdin.isTTY || !values.CZ_INTERRUPT_DECISION_MODE);
  return policyFor(asks || tuning.decisionMode === "off" ? "ask" : tuning.decisionMode);
}

interface Chat {
  runtime: Runtime;
  session: Session;
  keyboard: Keyboard;
  policy: Policy;
}

async function converse(
  { runtime, session, keyboard, policy }: Chat,
  text: string,
  signal: AbortSignal,
): Promise<Failure | undefined> {
  const redactor = new StreamRedactor();
  const endText = (): void => void process.stdout.write(`${redactor.flush()}\n`);
  const listener = (event: TurnEvent): void => {
    if (event.type === "text") process.stdout.write(redactor.push(withoutControls(event.delta)));
  };
  const asked = new Set<string>();
  const decide = async (actions: Action[]): Promise<Decision | undefined> => {
    // A piped line was written before the question was asked, so it is a request and never an answer.
    if (!process.stdin.isTTY) return undefined;
    endText();
    await printParts(approvalParts(actions), process.stdout);
    for (const action of actions) asked.add(keyOf(toApproval(action, "approve")));
    keyboard.forgetTypeAhead();
    return isYes((await keyboard.read("Approve? [y/N] ")) ?? "") ? "approve" : "reject";
  };
  const request = { requestId: `req-${randomUUID()}`, opening: { text }, policy };
  const turn = await recordedTurn(runtime, session, request, { signal, listener, decide });
  endText();
  const hint = hintText(turn.failure?.advice ?? "", runtime.log.studioFlags);
  if (process.stdout.isTTY) await showEnding(turn, hint, asked);
  else printEnding(turn, hint);
  return turn.failure;
}

const keyOf = (call: ToolCall): string => JSON.stringify([call.tool, call.arguments]);

/** What the person has just decided needs no repeating. */
async function showEnding(
  { failure, approvals, warnings, delivery }: FinishedTurn,
  hint: string,
  asked: Set<string>,
): Promise<void> {
  const decided = approvals
    .filter((one) => !asked.has(keyOf(one)))
    .map((one) => ({ ...one, tool: `${DECIDED[one.decision]}: ${one.tool}` }));
  const isStop = failure?.reason === "USER_STOP";
  const fate = delivery === "sent" ? "the request was sent, and may have run" : "nothing was sent";
  const cause = failure && (isStop ? warn(failure.message) : bad(`${failure.message} (${fate})`));
  await printParts(
    [...actionParts(decided), list([...warnings.map(warn), ...(cause ? [cause] : [])]), !isStop && hint && words(hint)],
    process.stdout,
  );
}

function printEnding({ failure, approvals, warnings, delivery }: FinishedTurn, hint: string): void {
  for (const { decision, tool, arguments: given } of approvals)
    printText(`${DECIDED[decision]}: ${tool} ${JSON.stringify(given)}`);
  for (const warning of warnings) printText(`warning: ${warning}`);
  if (failure) printText(`error (${delivery.replace("_", " ")}): ${failure.message}${hint ? `\n${hint}` : ""}`);
}
