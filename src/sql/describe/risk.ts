import { isAmbiguous } from "../ambiguity.ts";
import { type Statement, splitStatements } from "../statements.ts";
import { isSymbol, isWord, type Token } from "../tokens.ts";

/** `create` makes a new object and harms none. `change` is everything else, the unknown included. */
export type Risk = "read" | "create" | "change";

const QUERIES = ["SELECT", "WITH", "VALUES", "FROM", "EXPLAIN"];
const DESCRIPTIONS = ["SHOW", "DESC", "DESCRIBE"];
const DELETIONS = ["DROP", "TRUNCATE", "DELETE", "PURGE", "REMOVE", "VACUUM"];
const OVERWRITES = ["OVERWRITE", "REPLACE", "UPDATE", "RESTORE"];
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
/** Not a pipe, which starts writing and may reset offsets or purge files. Not a cluster, which is billed. */
const HARMLESS_OBJECTS = ["TABLE", "VIEW", "SCHEMA", "INDEX", "FUNCTION", "VOLUME", "SYNONYM"];
const MODIFIERS = ["TEMP", "TEMPORARY", "EXTERNAL", "DYNAMIC", "MATERIALIZED", "BLOOMFILTER", "INVERTED", "VECTOR"];

/** The highest risk among a script's statements. */
export function scriptRisk(script: string): Risk {
  if (isAmbiguous(script)) return "change";
  const risks = splitStatements(script).map(statementRisk);
  if (risks.includes("change")) return "change";
  return risks.includes("create") ? "create" : "read";
}

export function statementRisk({ tokens }: Statement): Risk {
  const [first, ...rest] = tokens.slice(tokens.findIndex((token) => !isSymbol(token, "(")));
  if (isWord(first, ...DESCRIPTIONS, "USE")) return "read";
  if (holdsWrite(rest)) return "change";
  if (isWord(first, ...QUERIES)) return rest.some((token) => isWord(token, "INTO")) ? "change" : "read";
  const object = rest.find((token) => !isWord(token, ...MODIFIERS));
  return isWord(first, "CREATE") && isWord(object, ...HARMLESS_OBJECTS) ? "create" : "change";
}

export type Harm = "deletes" | "overwrites" | "changes";

/** Like the risk, it goes by the words alone, so a statement that we cannot follow is never taken for harmless. */
export function harmOf(statement: Statement): Harm | undefined {
  if (statementRisk(statement) !== "change") return undefined;
  const { tokens } = statement;
  const holds = (...words: string[]): boolean => tokens.some((_, at) => isKeyword(tokens, at, words));
  const isSwitchedOff = (at: number): boolean => isWord(tokens[at + 2], "FALSE");
  if (tokens.some((_, at) => isKeyword(tokens, at, DELETIONS) && !isSwitchedOff(at))) return "deletes";
  if (holds(...OVERWRITES)) return "overwrites";
  const onlyAdds =
    (holds("INSERT", "COPY") || isWord(tokens[0], "MERGE")) && !holds("ALTER", "CREATE", "GRANT", "REVOKE");
  return onlyAdds || isWord(tokens[0], "SET") ? undefined : "changes";
}

function holdsWrite(tokens: Token[]): boolean {
  return tokens.some((_, at) => isKeyword(tokens, at, WRITES));
}

/** `t.update` is a column and `truncate(x)` a function. */
function isKeyword(tokens: Token[], at: number, words: string[]): boolean {
  const isCall = isWord(tokens[at], "TRUNCATE", "INSERT", "REPLACE") && isSymbol(tokens[at + 1], "(");
  return isWord(tokens[at], ...words) && !isSymbol(tokens[at - 1], ".") && !isCall;
}
