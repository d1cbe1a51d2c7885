import { stripVTControlCharacters, styleText } from "node:util";
import stringWidth from "string-width";
import wrapAnsi from "wrap-ansi";
import { forTerminal } from "../../results/output.ts";
import type { Tone } from "../screen.ts";

export interface TerminalWindow {
  width: number;
  hasColour: boolean;
}

export type Style = Tone | "strong" | "command";

const FORMATS = { good: "green", bad: "red", warn: "yellow", quiet: "dim", strong: "bold", command: "cyan" } as const;
/** They say what the colours say, to a reader without colour. */
export const MARKS: Record<Tone, string> = { good: "✓", bad: "✗", warn: "!", quiet: "-" };
const NARROWEST = 20;

/** `hasColors` knows NO_COLOR, FORCE_COLOR and TERM. */
export function windowOf(stream: NodeJS.WriteStream): TerminalWindow {
  return { width: stream.columns || 80, hasColour: stream.isTTY === true && stream.hasColors() };
}

export function narrower(window: TerminalWindow, by: number): TerminalWindow {
  return { ...window, width: Math.max(NARROWEST, window.width - by) };
}

export function paint({ hasColour }: TerminalWindow, text: string, style: Style | undefined): string {
  return hasColour && style && text ? styleText(FORMATS[style], text, { validateStream: false }) : text;
}

/** Redacts first, since a secret that is broken over two lines can no longer be found. */
export function wrap(text: string, width: number): string[] {
  return forTerminal(text)
    .replaceAll("\t", "  ")
    .split("\n")
    .flatMap((line) =>
      widthOf(line, width + 1) <= width ? line.trimEnd() : wrapAnsi(line, width, { hard: true }).split("\n"),
    );
}

/** Redacted first, as in `wrap`. */
export function oneLine(text: string): string {
  return forTerminal(text)
    .trim()
    .replace(/ *\n\s*/g, " ↵ ")
    .replaceAll("\t", " ");
}

export function cut(text: string, width: number): string {
  const line = oneLine(text);
  return widthOf(line, width + 1) <= width ? line : `${startOf(line, width - 1).text}…`;
}

/** Counts no further than `limit`, since a value may be long. */
export function widthOf(line: string, limit = Infinity): number {
  const start = startOf(line, limit);
  return start.text === line ? start.width : limit;
}

/** string-width is slow outside ASCII, and a table is measured many times. */
const knownWidths = new Map<string, number>();
const characters = new Intl.Segmenter();

function startOf(line: string, maxWidth: number): { text: string; width: number } {
  if (/^[ -~]*$/.test(line)) return { text: line.slice(0, maxWidth), width: Math.min(line.length, maxWidth) };
  let width = 0;
  for (const { segment, index } of characters.segment(line)) {
    const own = knownWidths.get(segment) ?? stringWidth(segment);
    knownWidths.set(segment, own);
    if (width + own > maxWidth) return { text: line.slice(0, index), width };
    width += own;
  }
  return { text: line, width };
}

export function pad(text: string, width: number, side: "left" | "right" = "right"): string {
  const spaces = " ".repeat(Math.max(0, width - widthOf(stripVTControlCharacters(text))));
  return side === "left" ? spaces + text : text + spaces;
}

export function widest(lines: string[]): number {
  return lines.reduce((most, line) => Math.max(most, widthOf(line)), 0);
}

export function indent(lines: string[]): string[] {
  return lines.map((line) => line && `  ${line}`);
}

/** Wrapped text that hangs from its mark. */
export function marked(window: TerminalWindow, tone: Tone, text: string, style?: Style): string[] {
  return wrap(text, window.width - 2).map(
    (line, at) => `${at === 0 ? paint(window, MARKS[tone], tone) : " "} ${paint(window, line, style)}`,
  );
}
