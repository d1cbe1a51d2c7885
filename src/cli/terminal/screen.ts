// What a command shows a person, as plain data. Only draw/ cuts, wraps or colours text, and it redacts that text first.
import type { Verdict } from "../../studio/evidence.ts";
import type { Hint } from "../../support/hint.ts";

export type Tone = "good" | "bad" | "warn" | "quiet";

export interface Toned {
  text: string;
  tone?: Tone;
}

export type Cell = string | number | Toned | undefined;

export interface Day {
  /** 2026-05-01 */
  date: string;
  outcome: "succeeded" | "failed" | "not_run" | "missing" | "running" | "to_run" | "unknown";
}

export type Block =
  | ({ kind: "text" } & Toned)
  /** Never wrapped or cut, so that it can be copied. */
  | { kind: "code"; text: string }
  | { kind: "list"; items: Toned[] }
  | { kind: "section"; title: string; parts: OptionalBlock[] }
  /** Long cells wrap. Those of the column `cuts` are cut instead. */
  | { kind: "table"; columns?: string[]; rows: Cell[][]; cuts?: string }
  /** Data with any number of columns. `isBrief` shows only its start. */
  | { kind: "records"; columns: string[]; rows: Cell[][]; isBrief: boolean }
  | { kind: "calendar"; days: Day[] }
  | { kind: "chart"; bars: { label: string; value: number; note: string }[] };

/** A condition that does not hold leaves no block. */
export type OptionalBlock = Block | false | "" | undefined;

export interface Screen {
  /** The first line. Without one, that is the failure's message. */
  verdict?: Toned;
  /** A quiet line below it: ids, and how sure the verdict is. */
  about?: (string | false | undefined)[];
  /** The body gives the failure's cause, so its message is left out. */
  showsCause?: boolean;
  body?: OptionalBlock[];
  /** What to do now. A failure's hint takes its place. */
  advice?: Hint;
  next?: NextCommand[];
}

export interface NextCommand {
  why: string;
  /** cz-studio's arguments. */
  args: string[];
}

export const good = (text: string): Toned => ({ text, tone: "good" });
export const bad = (text: string): Toned => ({ text, tone: "bad" });
export const warn = (text: string): Toned => ({ text, tone: "warn" });
export const quiet = (text: string): Toned => ({ text, tone: "quiet" });

export const text = (words: string, tone?: Tone): Block => ({ kind: "text", text: words, tone });
export const code = (lines: string): Block => ({ kind: "code", text: lines });
export const statements = (sql: string[]): OptionalBlock =>
  sql.length > 0 && code(sql.map((one) => `${one};`).join("\n\n"));

export function list(items: (string | Toned)[]): OptionalBlock {
  return (
    items.length > 0 && { kind: "list", items: items.map((item) => (typeof item === "string" ? { text: item } : item)) }
  );
}

/** A title over its parts, or nothing if it has none. */
export function section(title: string, ...parts: OptionalBlock[]): OptionalBlock {
  return parts.some(Boolean) && { kind: "section", title, parts };
}

/** Columns that are empty in every row are left out. */
export function table(columns: string[], rows: Cell[][], cuts?: string): OptionalBlock {
  const isUsed = (_: unknown, at: number): boolean => rows.some((row) => (row[at] ?? "") !== "");
  return (
    rows.length > 0 && {
      kind: "table",
      columns: columns.filter(isUsed),
      rows: rows.map((row) => row.filter(isUsed)),
      cuts,
    }
  );
}

/** Labels beside their values. */
export function facts(values: Record<string, Cell>): OptionalBlock {
  const rows = Object.entries(values).flatMap(([label, value]) => (value === undefined ? [] : [[quiet(label), value]]));
  return rows.length > 0 && { kind: "table", rows };
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString("en-US")} ${noun}${count === 1 ? "" : "s"}`;
}

/** Only `confirmed` has been seen in Studio itself, and a person must be able to tell. */
export function evidenceNote({ evidence }: Partial<Verdict>): string | undefined {
  const notes = {
    confirmed: "confirmed by the API",
    reported: "reported, not confirmed",
    contradicted: "contradicted by Studio",
  };
  return evidence && notes[evidence];
}

/** The checks that no API could make. A failed one is in the error or the warnings. */
export function notChecked({ checks = [] }: Partial<Verdict>): OptionalBlock {
  const open = checks.filter(({ status }) => status === "unchecked");
  return section("Not checked", list(open.map(({ name, detail }) => (detail ? `${name}: ${detail}` : name))));
}

export function duration(ms: number): string {
  const seconds = Math.round(ms / 1000);
  const minutes = Math.floor(seconds / 60);
  if (minutes >= 60) return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
  return minutes > 0 ? `${minutes} min ${seconds % 60} s` : `${seconds} s`;
}
