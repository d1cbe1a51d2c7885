// Every screen has one order: the verdict, the cause, the body, the warnings, and what to type next.
import type { Approval } from "../../../agent/approvals/interrupts.ts";
import { SEE_HELP } from "../../call/flags.ts";
import { forTerminal } from "../../results/output.ts";
import type { Result } from "../../results/result.ts";
import { actionParts } from "../approval-question.ts";
import { commandLine, readAdvice, type Typed } from "../next-commands.ts";
import { bad, type Part, type Screen, section, text } from "../screen.ts";
import { drawParts, spaced } from "./blocks.ts";
import { indent, marked, narrower, paint, type Window, widest, wrap } from "./pen.ts";

export { drawParts } from "./blocks.ts";
export { windowOf } from "./pen.ts";

/** The fields that any result may have. */
interface Common {
  error?: { reason: string; message: string; hint?: string };
  delivery?: string;
  sandbox?: boolean;
  name?: string;
  conversation_id?: string;
  content?: string;
  warnings?: string[];
  approvals?: Approval[];
  setup?: { commands: string[] };
}

export function drawPage(screen: Screen, result: Result & Common, window: Window, typed: Typed): string {
  const { error, warnings = [] } = result;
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
    warnings.filter((warning) => warning !== verdict?.text).flatMap((one) => drawWarning(one, result, window, typed)),
    drawNext(screen, result, window, typed),
  ]).join("\n");
}

/** A command that it names follows in full, since without this call's flags it could reach another Studio. */
function drawWarning(warning: string, { name }: Common, window: Window, typed: Typed): string[] {
  const lines = warning.includes("cz-studio ") ? readAdvice(forTerminal(warning), typed, name) : [{ words: warning }];
  return lines.flatMap((line, at) => {
    if ("args" in line) return indent([drawCommand(window, commandLine(typed, line.args))]);
    return at === 0 ? marked(window, "warn", line.words) : indent(wrap(line.words, window.width - 2));
  });
}

function drawCommand(window: Window, line: string): string {
  return `  ${paint(window, forTerminal(line), "command")}`;
}

/** As many on a line as fit whole. */
function drawNotes(window: Window, notes: string[]): string[] {
  const lines: string[] = [];
  for (const note of notes) {
    const joined = `${lines.at(-1)} · ${note}`;
    if (lines.length > 0 && widest([joined]) <= window.width) lines[lines.length - 1] = joined;
    else lines.push(note);
  }
  return lines.flatMap((line) => drawParts(window, [text(line, "quiet")]));
}

/** What a turn that failed had said, or was waiting for. */
function leftOver({ content, approvals = [] }: Common): Part[] {
  const waiting = approvals.filter(({ decision }) => decision === "pending");
  return [
    content && section("The agent said", text(content)),
    section("Waiting for approval", ...actionParts(waiting)),
  ];
}

function drawNext(
  { advice, next = [] }: Screen,
  { error, name, setup }: Common,
  window: Window,
  typed: Typed,
): string[] {
  const words = (line: string): string[] => wrap(line, window.width);
  const command = (line: string): string => drawCommand(window, line);
  const said = error?.hint ?? advice;
  if (said === SEE_HELP)
    return [command(commandLine({ ...typed, flags: [] }, [...(typed.command?.split(" ") ?? []), "--help"]))];
  return [
    // Redacted whole, since splitting it could part a secret from its label.
    ...readAdvice(forTerminal(said ?? ""), typed, name).flatMap((line) =>
      "words" in line ? words(line.words) : command(commandLine(typed, line.args)),
    ),
    // Without an input file, the last command asks a person for the settings.
    ...(setup?.commands.slice(-1).map((line) => command(line.replace(/ --input .*/, ""))) ?? []),
    ...next.flatMap(({ why, args }) => [...words(`${why}:`), command(commandLine(typed, args))]),
  ];
}
