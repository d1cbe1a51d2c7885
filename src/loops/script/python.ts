import { LOG_TAG } from "./log.ts";

const WIDEST_LINE = 110;
const SHORT_LIST = 100;
const MOST_LIST_LINES = 1000;
const ESCAPES: Record<string, string> = { "\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t" };
/** Backslashes, quotes, and what an editor or a log could take for the end of a line, or would not show. */
const SPECIAL = /[\\"\p{Cc}\p{Cs}\u2028\u2029\ufeff]/gu;

/** A Python expression inside a string. It holds no double quote and no backslash, which f-strings forbid. */
export interface PythonField {
  code: string;
}

/** A Python string: an f-string if it has fields, and in triple quotes if `keepsLines` and it has several. */
export function pythonString(pieces: string | (string | PythonField)[], keepsLines = false): string {
  const parts = joinTexts(typeof pieces === "string" ? [pieces] : pieces);
  const hasFields = parts.some((part) => typeof part === "object");
  const isLong = keepsLines && parts.some((part) => typeof part === "string" && part.includes("\n"));
  const escaped = (found: string): string =>
    isLong && "\n\t".includes(found)
      ? found
      : (ESCAPES[found] ?? `\\u${found.charCodeAt(0).toString(16).padStart(4, "0")}`);
  const inside = parts
    .map((part) => {
      if (typeof part === "object") return `{${part.code}}`;
      const text = part.replace(SPECIAL, escaped);
      return hasFields ? text.replace(/[{}]/g, "$&$&") : text;
    })
    .join("")
    // Studio replaces every ${…} that it finds, and may copy the code into the log.
    .replaceAll("${", "\\x24{")
    .replace(new RegExp(LOG_TAG, "g"), (tag) => `\\x5b${tag.slice(1)}`);
  const quotes = isLong ? '"""' : '"';
  return `${hasFields ? "f" : ""}${quotes}${inside}${quotes}`;
}

function joinTexts(pieces: (string | PythonField)[]): (string | PythonField)[] {
  const parts: (string | PythonField)[] = [];
  for (const piece of pieces) {
    if (typeof piece === "string" && typeof parts.at(-1) === "string") parts.push(`${parts.pop()}${piece}`);
    else parts.push(piece);
  }
  return parts;
}

/**
 * A list on one line if it fits, else with an entry on each line. A long list has many entries on a line, since Studio
 * limits a task's lines. An entry's own later lines are left as they are.
 */
export function pythonList(entries: string[], margin = ""): string {
  const line = `[${entries.join(", ")}]`;
  if (line.length + margin.length <= WIDEST_LINE - 10 && !line.includes("\n")) return line;
  const fitting = Math.floor((WIDEST_LINE * entries.length) / line.length);
  const perLine = entries.length <= SHORT_LIST ? 1 : Math.max(fitting, Math.ceil(entries.length / MOST_LIST_LINES));
  const rows = Array.from({ length: Math.ceil(entries.length / perLine) }, (_, row) =>
    entries.slice(row * perLine, (row + 1) * perLine).join(", "),
  );
  return `[\n${rows.map((row) => `${margin}    ${row},\n`).join("")}${margin}]`;
}

/** Lines of code. Those that are `false` or `undefined` are left out. */
export type Lines = (string | false | undefined | Lines)[];

export function lines(...given: Lines): string {
  return given
    .filter((line) => line !== false && line !== undefined)
    .flatMap((line) => (typeof line === "string" ? [line] : lines(...line) || []))
    .join("\n");
}

/** A line that ends in a colon, and what belongs under it. Not for code that holds a string of several lines. */
export function block(head: string, ...body: Lines): string {
  return `${head}:\n${indented(body)}`;
}

export function indented(body: Lines): string {
  return lines(...body).replace(/^(?=.)/gm, "    ");
}
