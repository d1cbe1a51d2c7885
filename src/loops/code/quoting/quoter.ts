import type { Quoter, Span } from "./places.ts";
import { pythonQuoters } from "./python.ts";
import { shellQuoters } from "./shell.ts";
import { sqlQuoters } from "./sql.ts";

export type { Quoter };

export type Language = "sql" | "python" | "shell";

const SCANNERS = { sql: sqlQuoters, python: pythonQuoters, shell: shellQuoters };

/** For each variable of a piece of code, the way to write a value there so that it stays text. */
export function quotersFor(language: Language, code: string, spans: Span[]): Quoter[] {
  // A variable's own braces and brackets are not the language's, so the scanners see a word in its place.
  let masked = "";
  for (const [start, end] of spans) masked += code.slice(masked.length, start) + "_".repeat(end - start);
  return SCANNERS[language](masked + code.slice(masked.length), spans);
}
