import { statementRisk } from "./describe/risk.ts";
import { endOf } from "./groups.ts";
import type { Statement } from "./statements.ts";
import { isSymbol, isWord, type Token } from "./tokens.ts";

const CLEARING =
  /^(DELETE FROM|TRUNCATE|DROP TABLE|INSERT OVERWRITE|CREATE OR REPLACE TABLE|ALTER TABLE .* DROP .*PARTITION) /;
const OF_SOME_ROWS = /^DELETE .* WHERE |^((?!SELECT ).)* PARTITION /;
const BEFORE_TABLE = "DELETE FROM TRUNCATE DROP INSERT INTO OVERWRITE CREATE OR REPLACE ALTER TABLE IF EXISTS".split(
  " ",
);

/** `empties` takes all of a table's rows away, and `clears` some. `changes` is any other write. */
export interface Write {
  kind: "adds" | "empties" | "clears" | "changes";
  /** As written. A loop's variable may be a part of it. */
  table?: string;
}

/** `undefined` for a statement that writes no rows. */
export function writeOf(statement: Statement): Write | undefined {
  const { tokens } = statement;
  const verbAt = isWord(tokens[0], "WITH", "FROM") ? tokens.findIndex((token) => isWord(token, "INSERT")) : 0;
  const own = tokens.slice(Math.max(0, verbAt));
  const words = own.map(({ kind, value }) => `${kind === "word" ? value : "?"} `).join("");
  if (words.startsWith("INSERT INTO ")) return { kind: "adds", table: tableIn(own) };
  if (CLEARING.test(words)) return { kind: OF_SOME_ROWS.test(words) ? "clears" : "empties", table: tableIn(own) };
  const risk = words.startsWith("SET ") ? "read" : statementRisk(statement);
  return risk === "change" || (risk === "create" && words.includes(" SELECT ")) ? { kind: "changes" } : undefined;
}

function tableIn(tokens: Token[]): string {
  const rest = tokens.slice(tokens.findIndex((token) => !isWord(token, ...BEFORE_TABLE)));
  const end = rest.findIndex(
    (token, at) => at > 0 && (isSymbol(token, "(") || token.start > endOf(rest[at - 1] as Token)),
  );
  const name = rest.slice(0, end < 0 ? undefined : end).map(({ text }) => text);
  return name.join("").replaceAll("`", "").toLowerCase();
}
