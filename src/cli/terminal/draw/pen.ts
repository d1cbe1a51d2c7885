import { styleText } from "node:util";
import stringWidth from "string-width";
import wrapAnsi from "wrap-ansi";
import { forTerminal } from "../../results/output.ts";
import type { Tone } from "../screen.ts";

export interface Window {
  width: number;
  hasColour: boolean;
}

export type Style = Tone | "strong" | "command";

const FORMATS = { good: "green", bad: "red", warn: "yellow", quiet: "dim", strong: "bold", command: "cyan" } as const;
/** They say what the colours say, to a reader without colour. */
export const MARKS: Record<Tone, string> = { good: "✓", bad: "✗", warn: "!", quiet: "-" };
const NARROWEST = 20;

/** `hasColors` knows NO_COLOR, FORCE_COLOR and TERM. */
export function windowOf(stream: NodeJS.WriteStream): Window {
  return { width: stream.columns || 80, hasColour: stream.isTTY === true && stream.hasColors() };
}

export function narrower(window: Window, by: number): Window {
  return { ...window, width: Math.max(NARROWEST, window.width - by) };
}

export function paint({ hasColour }: Window, text: string, style: Style | undefined): string {
  return hasColour && style && text ? styleText(FORMATS[style], text, { validateStream: false }) : text;
}

/** Redacts first, since a secret that is broken over two lines can no longer be found. */
export function wrap(text: string, width: number): string[] {
  return forTerminal(text)
    .replaceAll("\t", "  ")
    .split("\n")
    .flatMap((line) =>
      stringWidth(line) <= width ? line.trimEnd() : wrapAnsi(line, width, { hard: true }).split("\n"),
    );
}

/** One line of at most this width. Redacts first, as `wrap` does. */
export function cut(text: string, width: number): string {
  const line = forTerminal(text)
    .trim()
    .replace(/\s*\n\s*/g, " ↵ ")
    .replaceAll("\t", " ");
  if (line.length <= 4 * width && stringWidth(line) <= width) return line;
  const [start] = wrapAnsi(line.slice(0, 4 * width), width - 1, { hard: true, wordWrap: false, trim: false }).split(
    "\n",
  );
  return `${start}…`;
}

export function pad(text: string, width: number, side: "left" | "right" = "right"): string {
  const spaces = " ".repeat(Math.max(0, width - stringWidth(text)));
  return side === "left" ? spaces + text : text + spaces;
}

export function widest(lines: string[]): number {
  return lines.reduce((most, line) => Math.max(most, stringWidth(line)), 0);
}

export function indent(lines: string[]): string[] {
  return lines.map((line) => line && `  ${line}`);
}

/** Wrapped text that hangs from its mark. */
export function marked(window: Window, tone: Tone, text: string, style?: Style): string[] {
  return wrap(text, window.width - 2).map(
    (line, at) => `${at === 0 ? paint(window, MARKS[tone], tone) : " "} ${paint(window, line, style)}`,
  );
}
