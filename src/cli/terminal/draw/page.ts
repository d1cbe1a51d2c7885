// Every screen has one order: the verdict, the cause, the body, the warnings, and what to type next.
import type { Approval } from "../../../agent/approvals/interrupts.ts";
import { type Hint, hintText } from "../../../support/hint.ts";
import { forTerminal } from "../../results/output.ts";
import type { Result } from "../../results/result.ts";
import { askingSetupCommand } from "../../results/setup-block.ts";
import { actionParts } from "../approval-question.ts";
import { commandLine, type TypedCall } from "../command-line.ts";
import { bad, type OptionalBlock, type Screen, section, text } from "../screen.ts";
import { drawParts, spaced } from "./blocks.ts";
import { indent, marked, narrower, paint, type TerminalWindow, widest, wrap } from "./pen.ts";

export { drawParts } from "./blocks.ts";
export { windowOf } from "./pen.ts";

/** The fields that any result may have. */
interface Common {
  error?: { reason: string; message: string; hint?: string };
  delivery?: string;
  sandbox?: boolean;
  conversation_id?: string | null;
  content?: string;
  warnings?: string[];
  approvals?: Approval[];
  setup?: object;
}

/** `hints` are this call's hints and warnings with their commands kept apart. A stored result has only their text. */
export function drawPage(
  screen: Screen,
  result: Result & Common,
  window: TerminalWindow,
  typed: TypedCall,
  hints: Hint[] = [],
): string {
  const { error, warnings = [] } = result;
  const structured = (shown: string): Hint => hints.find((hint) => hintText(hint, typed.flags) === shown) ?? shown;
  const verdict = screen.verdict ?? (error && bad(error.message));
  const wasSent = result.delivery === "sent";
  const about = [
    ...(screen.about ?? []),
    error && !screen.verdict && wasSent && "the request was sent, and may have run",
    error && wasSent && result.conversation_id && `conversation ${result.conversation_id}`,
    result.sandbox && "sandbox, not a real Studio",
  ].filter((note) => typeof note === "string" && note !== "") as string[];
  const inner = narrower(window, 2);
  const head = [
    // Whatever its screen says, a failure never gets a tick.
    ...(verdict ? marked(window, error ? "bad" : (verdict.tone ?? "quiet"), verdict.text, "strong") : []),
    ...indent(drawNotes(inner, about)),
  ];
  const cause = error && screen.verdict && !screen.showsCause && text(error.message);
  const body = [cause, ...(screen.body ?? []), ...(error ? leftOver(result) : [])];
  return spaced([
    head,
    verdict ? indent(drawParts(inner, body)) : drawParts(window, body),
    warnings
      .filter((warning) => warning !== verdict?.text)
      .flatMap((one) => drawWarning(structured(one), window, typed)),
    drawNext({ ...screen, ...(error?.hint && { advice: structured(error.hint) }) }, result, window, typed),
  ]).join("\n");
}

function drawWarning(warning: Hint, window: TerminalWindow, typed: TypedCall): string[] {
  return linesOf(warning, typed).flatMap(({ words, command }, at) => [
    ...(at === 0 ? marked(window, "warn", words) : indent(wrap(words, window.width - 2))),
    ...(command ? indent([drawCommand(window, command)]) : []),
  ]);
}

function linesOf(hint: Hint, typed: TypedCall): { words: string; command?: string }[] {
  if (typeof hint === "string") return [{ words: hint }];
  const own = { words: hint.text, command: commandLine(typed, hint.command) };
  return [...(hint.before ? linesOf(hint.before, typed) : []), own];
}

function drawCommand(window: TerminalWindow, line: string): string {
  return `  ${paint(window, forTerminal(line), "command")}`;
}

/** As many on a line as fit whole. */
function drawNotes(window: TerminalWindow, notes: string[]): string[] {
  const lines: string[] = [];
  for (const note of notes) {
    const joined = `${lines.at(-1)} · ${note}`;
    if (lines.length > 0 && widest([joined]) <= window.width) lines[lines.length - 1] = joined;
    else lines.push(note);
  }
  return lines.flatMap((line) => drawParts(window, [text(line, "quiet")]));
}

/** What a turn that failed had said, or was waiting for. */
function leftOver({ content, approvals = [] }: Common): OptionalBlock[] {
  const waiting = approvals.filter(({ decision }) => decision === "pending");
  return [
    content && section("The agent said", text(content)),
    section("Waiting for approval", ...actionParts(waiting)),
  ];
}

function drawNext(
  { advice, next = [] }: Screen,
  { setup }: Common,
  window: TerminalWindow,
  typed: TypedCall,
): string[] {
  const drawHint = (hint: Hint): string[] =>
    linesOf(hint, typed).flatMap(({ words, command }) => [
      ...wrap(words, window.width),
      ...(command ? [drawCommand(window, command)] : []),
    ]);
  return [
    ...(advice ? drawHint(advice) : []),
    ...(setup ? [drawCommand(window, askingSetupCommand())] : []),
    ...next.flatMap(({ why, args }) => drawHint({ text: `${why}:`, command: args })),
  ];
}
