import { escaper } from "../../../support/text/escape.ts";
import {
  afterBackslash,
  followsBackslash,
  inComment,
  isPlain,
  onlyIf,
  type Quoter,
  runAgain,
  type Span,
} from "./places.ts";
import { feedsInterpreter, isRunAgain } from "./shell-commands.ts";

type ShellContextKind = "command" | "single" | "double" | "ansi" | "comment" | "backticks" | "braces" | "arithmetic";

interface Frame {
  kind: ShellContextKind;
  closer: string;
  /** In a command: its text so far, with `Q` for each quoted or expanded part. */
  outline: string;
}

interface HereDocument {
  delimiter: string;
  expands: boolean;
  stripsTabs: boolean;
  isScript: boolean;
}

/** What opens inside each kind. Longer openers come first. */
const EXPANSIONS: [opener: string, kind: ShellContextKind, closer: string][] = [
  ["$((", "arithmetic", "))"],
  ["$(", "command", ")"],
  ["$[", "arithmetic", "]"],
  ["${", "braces", "}"],
  ["`", "backticks", "`"],
];
const QUOTES: typeof EXPANSIONS = [
  ["$'", "ansi", "'"],
  ["'", "single", "'"],
  ['"', "double", '"'],
];
const OPENERS: Partial<Record<ShellContextKind, typeof EXPANSIONS>> = {
  command: [...EXPANSIONS, ...QUOTES, ["((", "arithmetic", "))"], ["(", "command", ")"]],
  double: EXPANSIONS,
  braces: [...EXPANSIONS, ...QUOTES],
  arithmetic: [...EXPANSIONS, ["(", "arithmetic", ")"]],
};

const HERE_DOCUMENT = /<<(-?)[ \t]*((?:[^\s;&|<>()'"]|'[^'\n]*'|"[^"\n]*")+)/y;

const REFUSING_KINDS: Partial<Record<ShellContextKind, string>> = {
  backticks: "in backticks",
  braces: "inside ${…}",
  arithmetic: "in arithmetic",
};

const backslashed = (found: string): string => `\\${found}`;
const inSingleQuotes = escaper(/'/, () => "'\\''");
const ESCAPERS: Partial<Record<ShellContextKind, (text: string) => string>> = {
  command: (text) => (isPlain(text) ? text : `'${inSingleQuotes(text)}'`),
  single: inSingleQuotes,
  double: escaper(/["$`\\]/, backslashed),
  ansi: escaper(/['\\]/, backslashed),
};

/** Follows bash's quoting through the code, and gives each variable the quoter for where it stands. */
export function shellQuoters(code: string, spans: Span[]): Quoter[] {
  const quoters: Quoter[] = [];
  const stack: Frame[] = [{ kind: "command", closer: "", outline: "" }];
  const documents: HereDocument[] = [];
  let isLost = false;
  const assignUpTo = (end: number, quoterOf: (span: Span) => Quoter): void => {
    for (let span = spans[quoters.length]; span && span[0] < end; span = spans[quoters.length]) {
      quoters.push(isLost ? onlyIf(isPlain, "after a case inside parentheses") : withoutNul(quoterOf(span)));
    }
  };

  for (let at = 0; at < code.length; ) {
    const frame = stack.at(-1) as Frame;
    const { kind, closer } = frame;
    const isEscape = code[at] === "\\" && kind !== "single" && kind !== "comment";
    assignUpTo(at + (isEscape ? 2 : 1), (span) => quoterFor(stack, code, span));
    const opened = OPENERS[kind]?.find(([opener]) => code.startsWith(opener, at));
    const startsWord = kind === "command" && /^[\s;&|(]?$/.test(code.charAt(at - 1)) && !followsBackslash(code, at - 1);
    HERE_DOCUMENT.lastIndex = at;
    const document = kind === "command" && code[at - 1] !== "<" ? HERE_DOCUMENT.exec(code) : null;

    if (isEscape) at += 2;
    else if (closer && code.startsWith(closer, at)) {
      stack.pop();
      at += kind === "comment" ? 0 : closer.length;
    } else if (opened) {
      frame.outline += "Q";
      stack.push({ kind: opened[1], closer: opened[2], outline: "" });
      at += opened[0].length;
    } else if (document) {
      const [written, dash, word = ""] = document;
      documents.push({
        delimiter: word.replace(/['"\\]/g, ""),
        expands: !/['"\\]/.test(word),
        stripsTabs: dash === "-",
        isScript: feedsInterpreter(frame.outline),
      });
      at += written.length;
      assignUpTo(at, () => onlyIf(() => false, "in a here-document's delimiter"));
    } else if (kind === "command" && code[at] === "\n") {
      at += 1;
      frame.outline = "";
      for (const one of documents.splice(0)) {
        const start = at;
        at = endOfDocument(code, start, one);
        assignUpTo(at, (span) => inDocument(one, code.slice(start, span[0]), restOfLine(code, span[1])));
      }
    } else {
      if (startsWord && code[at] === "#") stack.push({ kind: "comment", closer: "\n", outline: "" });
      // A pattern's lone parenthesis would close the wrong thing, and all after it would be misread.
      if (startsWord && stack.length > 1 && /^case\s/.test(code.slice(at, at + 5))) isLost = true;
      const endsCommand = /[;&|]/.test(code.charAt(at)) && !/[<>]/.test(code.charAt(at - 1));
      if (kind === "command") frame.outline = endsCommand ? "" : frame.outline + code.charAt(at);
      at += 1;
    }
  }
  return quoters;
}

function quoterFor(stack: Frame[], code: string, [start, end]: Span): Quoter {
  const { kind } = stack.at(-1) as Frame;
  if (kind === "comment") return inComment;
  const refusing = stack.map((frame) => REFUSING_KINDS[frame.kind]).find(Boolean);
  if (refusing) return onlyIf(isPlain, refusing);
  const outlines = stack.filter((frame) => frame.kind === "command").map(({ outline }) => outline);
  if (isRunAgain(outlines, code.slice(code.lastIndexOf("\n", start) + 1, start), restOfLine(code, end)))
    return runAgain;
  const escapeText = ESCAPERS[kind] as (text: string) => string;
  if (kind === "single") return escapeText;
  if (followsBackslash(code, start)) return afterBackslash;
  return code[start - 1] === "$" && !followsBackslash(code, start - 1) ? onlyIf(isPlain, "after a $") : escapeText;
}

function endOfDocument(code: string, start: number, { delimiter, stripsTabs }: HereDocument): number {
  for (let at = start; at < code.length; ) {
    const end = code.indexOf("\n", at) + 1 || code.length + 1;
    const line = code.slice(at, end - 1);
    if ((stripsTabs ? line.replace(/^\t+/, "") : line) === delimiter) return end;
    at = end;
  }
  return code.length;
}

function restOfLine(code: string, from: number): string {
  return code.slice(from, from + 2000).split("\n", 1)[0] ?? "";
}

function inDocument({ delimiter, expands, isScript }: HereDocument, before: string, after: string): Quoter {
  if (isScript) return runAgain;
  const line = before.slice(before.lastIndexOf("\n") + 1).trimStart();
  const unclosed = before.replace(/\$\((?:[^()'"\\]|'[^'()]*'|"[^"()]*")*\)|`[^`\\]*`/g, "Q");
  const mayBeCode = expands && /\$[([]|\$\{[^}]*$|`|[$\\]$/.test(unclosed);
  return (text) => {
    // Another variable on the line shows as underscores, and could complete the delimiter.
    const opening = line + text.trimStart();
    const mayEndDocument =
      /\n/.test(text) || (after.includes("_") ? delimiter.startsWith(opening) : opening + after === delimiter);
    if ((text && mayEndDocument) || (mayBeCode && !isPlain(text))) return { refused: "in a here-document" };
    return expands ? text.replace(/[$`\\]/g, "\\$&") : text;
  };
}

function withoutNul(quoter: Quoter): Quoter {
  return (text, list) =>
    text.includes("\0") ? { refused: "in a shell, which cannot hold a NUL" } : quoter(text, list);
}
