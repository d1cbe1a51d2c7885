import { forTerminal } from "../../results/output.ts";
import type { Block, OptionalBlock } from "../screen.ts";
import { drawCalendar } from "./calendar.ts";
import { indent, marked, narrower, paint, type TerminalWindow, widest, wrap } from "./pen.ts";
import { drawRecords, drawTable } from "./tables.ts";

const LONGEST_BAR = 40;

/** Groups of lines, with an empty line between them. */
export function spaced(groups: string[][]): string[] {
  return groups.filter(({ length }) => length > 0).flatMap((lines, at) => (at > 0 ? ["", ...lines] : lines));
}

export function drawParts(window: TerminalWindow, parts: OptionalBlock[]): string[] {
  return spaced(parts.map((part) => drawPart(window, part)));
}

function drawPart(window: TerminalWindow, part: OptionalBlock): string[] {
  if (!part) return [];
  switch (part.kind) {
    case "text":
      return wrap(part.text, window.width).map((line) => paint(window, line, part.tone));
    case "code":
      return forTerminal(part.text).trimEnd().split("\n");
    case "list":
      return part.items.flatMap(({ text, tone = "quiet" }) => marked(window, tone, text));
    case "section":
      return [
        ...wrap(part.title, window.width).map((line) => paint(window, line, "strong")),
        ...indent(part.parts.flatMap((inner) => drawPart(narrower(window, 2), inner))),
      ];
    case "table":
      return drawTable(window, part.columns, part.rows, part.cuts);
    case "records":
      return drawRecords(window, part.columns, part.rows, part.isBrief);
    case "calendar":
      return drawCalendar(window, part.days);
    case "chart":
      return drawChart(window, part);
  }
}

function drawChart(window: TerminalWindow, { bars }: Extract<Block, { kind: "chart" }>): string[] {
  const taken = widest(bars.map(({ label }) => label)) + widest(bars.map(({ note }) => note)) + 5;
  const length = Math.max(4, Math.min(LONGEST_BAR, window.width - taken));
  const most = Math.max(1, ...bars.map(({ value }) => value));
  const barOf = (value: number): string => `│${"█".repeat(Math.ceil((value / most) * length))}`;
  const rows = bars.map(({ label, value, note }) => [label, barOf(value), note]);
  return drawTable(window, undefined, rows);
}
