import {
  afterBackslash,
  followsBackslash,
  inComment,
  isPlain,
  linesAround,
  onlyIf,
  type Quoter,
  type Span,
} from "./places.ts";

type Kind = "command" | "single" | "double" | "ansi" | "comment" | "backticks" | "braces" | "arithmetic";

interface Frame {
  kind: Kind;
  start: number;
  closer: string;
}

interface HereDocument {
  delimiter: string;
  expands: boolean;
  stripsTabs: boolean;
}

/** What opens inside each kind. Longer openers come first. */
const EXPANSIONS: [opener: string, kind: Kind, closer: string][] = [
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
const OPENERS: Partial<Record<Kind, typeof EXPANSIONS>> = {
  command: [...EXPANSIONS, ...QUOTES, ["((", "arithmetic", "))"], ["(", "command", ")"]],
  double: EXPANSIONS,
  braces: [...EXPANSIONS, ...QUOTES],
  arithmetic: [...EXPANSIONS, ["(", "arithmetic", ")"]],
};

const HERE_DOCUMENT = /<<(-?)[ \t]*((?:[^\s;&|<>()'"]|'[^'\n]*'|"[^"\n]*")+)/y;
/** Commands that evaluate their arguments, however well those were quoted. */
const RUNS_ITS_TEXT = new RegExp(
  [
    String.raw`(?:^|[;&|({]|\b(?:then|do|else|sudo|exec))\s{0,80}(?:eval|let|trap|ssh|(?:declare|local|typeset)\s+-\w*[iaAn])\s`,
    String.raw`\b(?:(?:ba|z|da|k)?sh|python[\d.]*|su)\s+(?:-\w+\s+){0,4}-\w*c\s`,
    String.raw`\[\[.*\s-(?:eq|ne|lt|le|gt|ge|v)\s`,
    String.raw`\|\s*(?:ba|z)?sh\b`,
    String.raw`\w\[[^\]\s]{0,200}\]\+?=`,
  ].join("|"),
);

const REFUSING_KINDS: Partial<Record<Kind, string>> = {
  backticks: "in backticks",
  braces: "inside ${…}",
  arithmetic: "in arithmetic",
};

const ESCAPERS: Partial<Record<Kind, (text: string) => string>> = {
  command: (text) => (isPlain(text) ? text : `'${text.replaceAll("'", "'\\''")}'`),
  single: (text) => text.replaceAll("'", "'\\''"),
  double: (text) => text.replace(/["$`\\]/g, "\\$&"),
  ansi: (text) => text.replace(/['\\]/g, "\\$&"),
};

/** Follows bash's quoting through the code, and gives each variable the quoter for where it stands. */
export function shellQuoters(code: string, spans: Span[]): Quoter[] {
  const quoters: Quoter[] = [];
  const stack: Frame[] = [{ kind: "command", start: 0, closer: "" }];
  const documents: HereDocument[] = [];
  let isLost = false;
  const assignUpTo = (end: number, quoterOf: (span: Span) => Quoter): void => {
    for (let span = spans[quoters.length]; span && span[0] < end; span = spans[quoters.length]) {
      quoters.push(isLost ? onlyIf(isPlain, "after a case inside parentheses") : withoutNul(quoterOf(span)));
    }
  };

  for (let at = 0; at < code.length; ) {
    const { kind, closer } = stack.at(-1) as Frame;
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
      stack.push({ kind: opened[1], start: at, closer: opened[2] });
      at += opened[0].length;
    } else if (document) {
      const [written, dash, word = ""] = document;
      documents.push({
        delimiter: word.replace(/['"\\]/g, ""),
        expands: !/['"\\]/.test(word),
        stripsTabs: dash === "-",
      });
      at += written.length;
      assignUpTo(at, () => onlyIf(() => false, "in a here-document's delimiter"));
    } else if (kind === "command" && code[at] === "\n") {
      at += 1;
      for (const one of documents.splice(0)) {
        const start = at;
        at = endOfDocument(code, start, one);
        assignUpTo(at, (span) => inDocument(one, code.slice(start, span[0])));
      }
    } else {
      if (startsWord && code[at] === "#") stack.push({ kind: "comment", start: at, closer: "\n" });
      // A pattern's lone parenthesis would close the wrong thing, and all after it would be misread.
      if (startsWord && stack.length > 1 && /^case\s/.test(code.slice(at, at + 5))) isLost = true;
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
  if (RUNS_ITS_TEXT.test(linesAround(code, stack[1]?.start ?? start, end))) {
    return onlyIf(isPlain, "in text that is run as code again");
  }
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

function inDocument({ delimiter, expands }: HereDocument, before: string): Quoter {
  const line = before.slice(before.lastIndexOf("\n") + 1).trimStart();
  const mayBeCode = expands && /\$[([]|\$\{[^}]*$|`|[$\\]$/.test(before);
  return (text) => {
    const mayEndDocument = /\n/.test(text) || delimiter.startsWith(line + text.trimStart());
    if ((text && mayEndDocument) || (mayBeCode && !isPlain(text))) return { refused: "in a here-document" };
    return expands ? text.replace(/[$`\\]/g, "\\$&") : text;
  };
}

function withoutNul(quoter: Quoter): Quoter {
  return (text, list) =>
    text.includes("\0") ? { refused: "in a shell, which cannot hold a NUL" } : quoter(text, list);
}
