import { closingOf, endOf } from "../groups.ts";
import { codeTokens, isSymbol, isWord, type Token } from "../tokens.ts";
import type { Session } from "./session.ts";

const DATE_FIELDS = { yyyy: "%Y", MM: "%m", dd: "%d", HH: "%H", mm: "%M", ss: "%S" };
const formattedDate = Object.entries(DATE_FIELDS).reduce(
  (sql, [field, code]) => `replace(${sql}, '${field}', strftime(t::TIMESTAMP, '${code}'))`,
  "f",
);

/** Stand-ins for ClickZetta's functions, made on each connection. Like ClickZetta's, they give NULL for bad input. */
export const DUCKDB_PRELUDE = [
  "parse_json(s) AS CASE WHEN json_valid(s) THEN s::JSON END",
  "nvl(a, b) AS coalesce(a, b)",
  "to_date(t) AS try_cast(t AS DATE)",
  "json_parse(s) AS parse_json(s)",
  "json_remove(j, p) AS json_merge_patch(j, json_object(substr(p::VARCHAR, 3), NULL))",
  "timestamp_micros(n) AS try(make_timestamp(n::BIGINT))",
  "timestamp_millis(n) AS try(make_timestamp(n::BIGINT * 1000))",
  "timestamp_seconds(n) AS try(make_timestamp(n::BIGINT * 1000000))",
  "unix_timestamp(t) AS epoch(t::TIMESTAMP)::BIGINT",
  `date_format(t, f) AS ${formattedDate}`,
  "cz_key(v, k) AS json_extract(to_json(v), '/' || replace(replace(k, '~', '~0'), '/', '~1'))",
  "cz_cast(v, sample) AS try(cast_to_type(json_extract_string(to_json(v), '$'), sample))",
].map((macro) => `CREATE TEMP MACRO ${macro}`);

/** The DuckDB statements that do what one of ClickZetta's does. */
export function toDuckDbSteps(statement: string, session: Session): string {
  const [, key, value = ""] = /^set\s+([\w.]+)\s*=\s*'?(.*?)'?$/is.exec(statement) ?? [];
  const schema = /^use\s+(?:schema\s+)?`?(\w+)`?$/i.exec(statement)?.[1];
  if (key) session.set(key, value);
  if (schema) session.schema = schema;
  if (key || schema) return 'SELECT true AS "Success"';
  const [, verb, table, partition = "", query] =
    /^insert\s+(overwrite|into)\s+(?:table\s+)?(\S+)\s+(?:partition\s*\((.*?)\))?(.*)$/is.exec(statement) ?? [];
  if (verb && (partition || /overwrite/i.test(verb))) {
    const fixed = partition.split(",").filter((part) => part.includes("="));
    const values = fixed.map((part) => `, ${part.slice(part.indexOf("=") + 1)}`).join("");
    const clear = /overwrite/i.test(verb) ? `DELETE FROM ${table} WHERE ${fixed.join(" AND ") || "true"};` : "";
    return toDuckDb(`CREATE OR REPLACE TEMP TABLE cz_new AS SELECT *${values} FROM (${query}
      ); ${clear} INSERT INTO ${table} FROM cz_new`);
  }
  if (!/^create\s+table/i.test(statement)) return toDuckDb(statement);
  return toDuckDb(
    statement.replace(/\scomment\s+'[^']*'/gi, "").replace(/\)\s*partitioned\s+by\s*\((\S+\s+\w[^)]*)\)/i, ", $1)"),
  );
}

function toDuckDb(statement: string): string {
  const tokens = codeTokens(statement);
  const isTableDefinition = isWord(tokens[0], "CREATE") && isWord(tokens[1], "TABLE");
  let sql = "";
  for (let at = 0; at < tokens.length; at++) {
    const [previous, token, next] = [tokens[at - 1], tokens[at] as Token, tokens[at + 1]];
    const gap = previous === undefined || endOf(previous) === token.start ? "" : " ";
    const followsValue =
      gap === "" && previous !== undefined && (previous.kind !== "symbol" || /[\])]/.test(previous.text));

    if (isTableDefinition && isWord(token, "PARTITIONED", "PROPERTIES") && isSymbol(previous, ")")) {
      at = closingOf(tokens, at + (isWord(next, "BY") ? 2 : 1));
    } else if (isTableDefinition && isWord(token, "STORED") && isSymbol(previous, ")")) {
      sql += " VIRTUAL";
    } else if (followsValue && isSymbol(token, "[") && next?.kind === "string" && isSymbol(tokens[at + 2], "]")) {
      // DuckDB would read some keys as paths.
      sql += `.cz_key(${respell(next)})`;
      at += 2;
    } else if (isSymbol(token, "::") && isSymbol(previous, "]") && next && !isSymbol(tokens[at + 2], "[")) {
      // DuckDB's own cast of a JSON string keeps its quotes.
      const end = isSymbol(tokens[at + 2], "(") ? closingOf(tokens, at + 2) : at + 1;
      sql += `.cz_cast(NULL::${tokens
        .slice(at + 1, end + 1)
        .map(respell)
        .join("")})`;
      at = end;
    } else if (isWord(token, "CURRENT_TIMESTAMP", "CURRENT_DATE") && isSymbol(next, "(")) {
      sql += gap + token.text;
      at += 2;
    } else if (token.kind === "string" && previous?.kind === "string") {
      // ClickZetta joins strings that stand side by side.
      sql = sql.slice(0, -1) + respell(token).slice(1);
    } else sql += gap + respell(token);
  }
  return sql;
}

function respell(token: Token): string {
  if (token.unclosed) return "'";
  if (token.kind === "string") return `'${token.value.replaceAll("'", "''")}'`;
  if (token.kind === "name") return `"${token.value.replaceAll('"', '""')}"`;
  return isWord(token, "TIMESTAMP_LTZ", "TIMESTAMP_NTZ") ? "TIMESTAMP" : token.text;
}
