// SQL that cannot be split into statements in just one way. Planning, approvals and sending all ask here.
import { badInput, type Failure } from "../support/failure.ts";
import { shorten } from "../support/text/text.ts";
import { endOf, isBalanced } from "./groups.ts";
import { placeIn, settingIn, stringsWithoutEscapes } from "./session-statements.ts";
import { SQL_VERBS, STATEMENT_START } from "./statement-starts.ts";
import { groupStatements, type Statement, statementKey } from "./statements.ts";
import { isSymbol, isWord, type Token, tokenize } from "./tokens.ts";

export interface Ambiguity {
  /** Where the trouble starts. */
  token: Token;
  message: string;
  hint: string;
}

interface SplitScript {
  script: string;
  /** With comments. */
  tokens: Token[];
  statements: Statement[];
}

const SHOWN_LENGTH = 60;
const HOLDS_VERB = new RegExp(String.raw`\b(?:${SQL_VERBS.join("|")})\s`, "i");
const STARTS_STATEMENT = new RegExp(`^${STATEMENT_START}`, "i");
const HIDES_STATEMENT = new RegExp(String.raw`;\s*${STATEMENT_START}`, "i");
const WIDE_SEMICOLONS = ["；", "﹔", "\u037e"];
const QUOTE_HINT = "Write a quote inside a string as \\', such as '5 o\\'clock'.";

/** A cause comes before the faults that follow from it. */
const CHECKS = [
  backslashInOtherMode,
  dollarBody,
  unclosedToken,
  nestedComment,
  wideSemicolon,
  statementBlock,
  strayQuote,
  sessionStatement,
  unpairedBracket,
];

function split(script: string): SplitScript {
  const tokens = tokenize(script);
  return { script, tokens, statements: groupStatements(script, tokens) };
}

function ambiguityIn(read: SplitScript): Ambiguity | undefined {
  for (const check of CHECKS) {
    const found = check(read);
    if (found) return found;
  }
  return undefined;
}

export function findAmbiguity(script: string): Ambiguity | undefined {
  return ambiguityIn(split(script));
}

/** The statements of a script that is about to run. It throws rather than send a part of one, or lose one. */
export function statementsToRun(
  script: string,
  refuse: (message: string, hint: string) => Failure = badInput,
): Statement[] {
  const read = split(script);
  const found = ambiguityIn(read);
  if (found) throw refuse(`Line ${found.token.line} of the SQL: ${found.message}`, found.hint);
  return read.statements;
}

/** Whether Studio might read the SQL otherwise than we do. Wider than what is refused: such SQL never counts as harmless. */
export function isAmbiguous(script: string): boolean {
  const read = split(script);
  const mayNest = ({ kind, text }: Token): boolean => kind === "comment" && /^\/\*.*\/\*|^--.*\\$/s.test(text);
  // In other dialects $$, # and // open a string or a comment.
  const mayOpen = ({ kind, start }: Token): boolean =>
    kind === "symbol" && /^(\$\w*\$|#|\/\/)/.test(script.slice(start, start + 80));
  return (
    read.tokens.some((token) => token.unclosed || mayNest(token) || mayOpen(token)) || ambiguityIn(read) !== undefined
  );
}

function backslashInOtherMode({ statements }: SplitScript): Ambiguity | undefined {
  for (const [token, setting] of stringsWithoutEscapes(statements)) {
    const pairs: string[] = token.text.match(/\\./gs) ?? [];
    if (!pairs.includes(`\\${token.text.charAt(0)}`)) continue;
    return {
      token,
      message: `after set ${setting}, a quote that follows a backslash may or may not end this string`,
      hint: "Write that backslash as chr(92), or remove the setting.",
    };
  }
  return undefined;
}

function dollarBody({ script, tokens }: SplitScript): Ambiguity | undefined {
  let bodyEnd = 0;
  for (const token of tokens) {
    const { start } = token;
    if (!isSymbol(token, "$") || start < bodyEnd || /\w/.test(script.charAt(start - 1))) continue;
    const [mark] = /^\$\w*\$/.exec(script.slice(start, start + 80)) ?? [];
    if (!mark) continue;
    const closing = script.indexOf(mark, start + mark.length);
    if (closing < 0) break;
    bodyEnd = closing + mark.length;
    if (!script.slice(start, closing).includes(";")) continue;
    return {
      token,
      message: `this ${mark} body holds a semicolon, and would be cut there`,
      hint: "Write the body as a quoted string. A SQL function takes RETURN and an expression.",
    };
  }
  return undefined;
}

function unclosedToken({ tokens }: SplitScript): Ambiguity | undefined {
  const token = tokens.at(-1);
  if (!token?.unclosed) return undefined;
  if (token.kind === "name") return { token, message: "this backtick is never closed", hint: "Add the closing `." };
  if (token.kind === "string") {
    // Each quote after a stray one is read the wrong way round, so the last string is seldom the cause.
    const stray = tokens.find((_, at) => endsInsideWord(tokens, at));
    return { token: stray ?? token, message: "a quote is never closed", hint: QUOTE_HINT };
  }
  const before = tokens.findLast(({ kind }) => kind !== "comment");
  if (isSymbol(before, ";") && !HOLDS_VERB.test(token.text)) return undefined;
  return {
    token,
    message: "this comment is never closed, so the SQL after it would not run",
    hint: "Close it with */. Comments nest, so each /* inside it needs a */ too.",
  };
}

/** The manual says that comments nest. The vendor's Python connector ends one at the first closing mark. */
function nestedComment({ script, tokens, statements }: SplitScript): Ambiguity | undefined {
  const tailOf = ({ text }: Token): string => text.slice(text.indexOf("*/", 2) + 2);
  const nested = tokens.filter((token) => token.text.startsWith("/*") && !token.unclosed && tailOf(token) !== "");
  if (!nested[0]) return undefined;
  let at = 0;
  const wouldCut = nested.find((comment) => {
    while ((statements[at]?.tokens.at(-1)?.start ?? Infinity) < comment.start) at++;
    const isInStatement = (statements[at]?.tokens[0]?.start ?? Infinity) < comment.start;
    return isInStatement && tailOf(comment).includes(";");
  });
  const flat = tokenize(script, { commentsNest: false });
  const isFlatValid = !flat.some(
    (token) => token.unclosed || (isSymbol(token, "*") && script.charAt(token.start + 1) === "/"),
  );
  const keyOf = (all: Statement[]): string => all.map(statementKey).join();
  if (!wouldCut && !(isFlatValid && keyOf(groupStatements(script, flat)) !== keyOf(statements))) return undefined;
  return {
    token: wouldCut ?? nested[0],
    message: "this comment holds another /*, and could end at either */",
    hint: "Remove the inner /*, or start each line of the comment with --.",
  };
}

function wideSemicolon({ tokens }: SplitScript): Ambiguity | undefined {
  const token = tokens.find(({ kind, text }) => kind === "symbol" && WIDE_SEMICOLONS.includes(text));
  return token && { token, message: `the full-width ${token.text} does not end a statement`, hint: "Write ; instead." };
}

function statementBlock({ statements }: SplitScript): Ambiguity | undefined {
  const isPiece = ({ tokens: [first, second] }: Statement): boolean =>
    isWord(first, "END") || (isWord(first, "BEGIN") && second !== undefined && !isWord(second, "TRANSACTION", "WORK"));
  const piece = statements.length > 1 ? statements.find(isPiece) : undefined;
  if (!piece) return undefined;
  const begin = statements.flatMap(({ tokens }) => tokens).find((token) => isWord(token, "BEGIN"));
  return {
    token: begin ?? (piece.tokens[0] as Token),
    message: "a BEGIN … END block would be cut at its semicolons, because each statement is a job of its own",
    hint: "Remove BEGIN and END, and keep the statements.",
  };
}

/** As `'5 o'` does in `'5 o'clock'`. */
function endsInsideWord(tokens: Token[], at: number): boolean {
  const [token, next] = [tokens[at] as Token, tokens[at + 1]];
  return token.kind === "string" && next?.kind === "word" && next.start === endOf(token);
}

/** Two stray quotes close each other, and the statements between them become a string. */
function strayQuote({ statements }: SplitScript): Ambiguity | undefined {
  for (const { tokens } of statements) {
    const at = tokens.findIndex((_, place) => endsInsideWord(tokens, place));
    const hides = ({ kind, text }: Token): boolean => kind === "string" && HIDES_STATEMENT.test(text);
    if (at < 0 || !tokens.slice(at + 1).some(hides)) continue;
    const message = "a quote ends this string in the middle of a word, and hides the next statement";
    return { token: tokens[at] as Token, message, hint: QUOTE_HINT };
  }
  return undefined;
}

function sessionStatement({ script, statements }: SplitScript): Ambiguity | undefined {
  for (const statement of statements) {
    const { text, tokens } = statement;
    const token = tokens[0] as Token;
    if (!isWord(token, "SET", "USE") || placeIn(statement)) continue;
    const swallowed = tokens.find((next, at) => {
      const before = tokens[at - 1];
      if (!before || next.kind !== "word" || (next.start === endOf(before) && before.kind !== "string")) return false;
      // A value continues in the next line only after a sign, such as = or a comma.
      const isNewLine = at > 1 && next.line > before.line;
      if (isNewLine && (before.kind !== "symbol" || (isWord(next, ...SQL_VERBS) && next !== tokens.at(-1))))
        return true;
      return at > 1 && STARTS_STATEMENT.test(script.slice(next.start, next.start + 400));
    });
    const shown = (end?: number): string => shorten(text.slice(0, end).trim().split("\n")[0] ?? "", SHOWN_LENGTH);
    if (swallowed) {
      const message = `"${shown(swallowed.start - token.start)}" has no semicolon, so the statement after it would not run`;
      return { token, message, hint: "End it with a semicolon." };
    }
    if (settingIn(statement)) continue;
    const forms = isWord(token, "SET") ? "set name = value;" : "use schema name; or: use vcluster name;";
    return { token, message: `cannot read "${shown()}"`, hint: `Write: ${forms}` };
  }
  return undefined;
}

function unpairedBracket({ statements }: SplitScript): Ambiguity | undefined {
  const token = statements.find(({ tokens }) => !isWord(tokens[0], "SET") && !isBalanced(tokens))?.tokens[0];
  const hint = "Look for a missing bracket, or for a semicolon inside brackets.";
  return token && { token, message: "the brackets of this statement do not pair up", hint };
}
