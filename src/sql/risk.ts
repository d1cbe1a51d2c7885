import { type Statement, splitStatements } from "./statements.ts";
import { isSymbol, isWord, type Token, tokenize } from "./tokens.ts";

/** `create` makes a new object and harms none. `change` is everything else, the unknown included. */
export type Risk = "read" | "create" | "change";

const QUERIES = ["SELECT", "WITH", "VALUES", "FROM", "EXPLAIN"];
const DESCRIPTIONS = ["SHOW", "DESC", "DESCRIBE"];
const WRITES = [
  "INSERT",
  "UPDATE",
  "DELETE",
  "MERGE",
  "COPY",
  "DROP",
  "TRUNCATE",
  "ALTER",
  "CREATE",
  "GRANT",
  "REVOKE",
];
/** A new pipe is not among them: it starts writing to a table, and may reset offsets or purge files. */
const HARMLESS_OBJECTS = ["TABLE", "VIEW", "SCHEMA", "INDEX", "FUNCTION", "VCLUSTER", "VOLUME", "SYNONYM"];
const MODIFIERS = ["TEMP", "TEMPORARY", "EXTERNAL", "DYNAMIC", "MATERIALIZED", "BLOOMFILTER", "INVERTED", "VECTOR"];

/** The highest risk among a script's statements. */
export function scriptRisk(script: string): Risk {
  if (isAmbiguous(script)) return "change";
  const risks = splitStatements(script).map(statementRisk);
  if (risks.includes("change")) return "change";
  return risks.includes("create") ? "create" : "read";
}

/** Whether Studio might find a comment or a string to end elsewhere than we do. */
export function isAmbiguous(script: string): boolean {
  const mayNest = ({ kind, text }: Token): boolean => kind === "comment" && /^\/\*.*\/\*|^--.*\\$/s.test(text);
  // In other dialects $$, # and // open a string or a comment.
  const mayOpen = ({ kind, start }: Token): boolean =>
    kind === "symbol" && /^(\$\w*\$|#|\/\/)/.test(script.slice(start, start + 80));
  return tokenize(script).some((token) => token.unclosed || mayNest(token) || mayOpen(token));
}

export function statementRisk({ tokens }: Statement): Risk {
  const [first, ...rest] = tokens.slice(tokens.findIndex((token) => !isSymbol(token, "(")));
  if (isWord(first, ...DESCRIPTIONS)) return "read";
  if (holdsWrite(rest)) return "change";
  if (isWord(first, ...QUERIES)) return rest.some((token) => isWord(token, "INTO")) ? "change" : "read";
  const object = rest.find((token) => !isWord(token, ...MODIFIERS));
  return isWord(first, "CREATE") && isWord(object, ...HARMLESS_OBJECTS) ? "create" : "change";
}

/** `t.update` is a column and `truncate(x)` a function. */
function holdsWrite(tokens: Token[]): boolean {
  return tokens.some(
    (token, at) =>
      isWord(token, ...WRITES) &&
      !isSymbol(tokens[at - 1], ".") &&
      !(isWord(token, "TRUNCATE", "INSERT") && isSymbol(tokens[at + 1], "(")),
  );
}
