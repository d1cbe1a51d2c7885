import { endOf } from "./groups.ts";
import type { Statement } from "./statements.ts";
import { isSymbol, isWord, type Token } from "./tokens.ts";

const CLEARING = /^(DELETE FROM|TRUNCATE|DROP TABLE|INSERT OVERWRITE|CREATE OR REPLACE TABLE) /;
const DROPPING_PARTITIONS = /^ALTER TABLE .* DROP (IF EXISTS )?PARTITION /;
const BEFORE_TABLE = "DELETE FROM TRUNCATE DROP INSERT INTO OVERWRITE CREATE OR REPLACE ALTER TABLE IF EXISTS".split(
  " ",
);

/** The tables that would get their rows twice if these statements ran twice: those added to, and not cleared first. */
export function appendedTables(statements: Statement[]): string[] {
  const cleared = new Set<string>();
  const appended = new Set<string>();
  for (const { tokens } of statements) {
    const verbAt = isWord(tokens[0], "WITH", "FROM") ? tokens.findIndex((token) => isWord(token, "INSERT")) : 0;
    const own = verbAt < 0 ? [] : tokens.slice(verbAt);
    const words = own.map(({ kind, value }) => `${kind === "word" ? value : "?"} `).join("");
    const table = tableIn(own);
    if (CLEARING.test(words) || DROPPING_PARTITIONS.test(words)) cleared.add(table);
    else if (words.startsWith("INSERT INTO ") && !cleared.has(table)) appended.add(table);
  }
  return [...appended];
}

/** As written, since a loop's variable may be a part of it. */
function tableIn(tokens: Token[]): string {
  const rest = tokens.slice(tokens.findIndex((token) => !isWord(token, ...BEFORE_TABLE)));
  const end = rest.findIndex(
    (token, at) => at > 0 && (isSymbol(token, "(") || token.start > endOf(rest[at - 1] as Token)),
  );
  const name = rest.slice(0, end < 0 ? undefined : end).map(({ text }) => text);
  return name.join("").replaceAll("`", "").toLowerCase();
}
