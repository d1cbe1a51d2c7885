import { quoteDottedName, quoteName } from "../../sql/quote.ts";
import { countOf } from "../../support/text/text.ts";
import type { Column, Pipe } from "../spec/model.ts";
import { type AskRows, type AuditFinding, placeIn, placeSql } from "./finding.ts";
import { inWindowSql, OFFSET, PARTITION, TIME, VALUE, windowSql } from "./window.ts";

/** Offsets that the table has more than once. `columns` are those that the pipe fills, in the table's order. */
export async function findDoubles(
  ask: AskRows,
  pipe: Pipe,
  columns: Column[],
  sinceMs: number,
): Promise<AuditFinding[]> {
  // A topic that was made again uses the same offsets for other messages. Those rows are not copies.
  const content = pipe.keep?.includes("value") ? `md5(coalesce(${VALUE}, ''))` : TIME;
  const repeats = `SELECT ${placeSql(PARTITION, OFFSET)} AS place, count(*) AS copies, count(DISTINCT ${content}) AS variants
FROM ${windowSql(pipe, sinceMs)} AND ${OFFSET} IS NOT NULL
GROUP BY ${PARTITION}, ${OFFSET} HAVING count(*) > 1`;
  const [[doubled, extra, firstDoubled, reused, firstReused] = []] = await ask(`SELECT
  count_if(variants = 1) AS doubled, sum(IF(variants = 1, copies - 1, 0)) AS extra_rows, min(IF(variants = 1, place, NULL)) AS first_doubled,
  count_if(variants > 1) AS reused, min(IF(variants > 1, place, NULL)) AS first_reused
FROM (\n${repeats}\n) repeats`);
  const findings: AuditFinding[] = [
    {
      kind: "doubled",
      count: Number(doubled),
      first: placeIn(firstDoubled),
      message: `${countOf(Number(doubled), "record", "was", "were")} loaded more than once (${countOf(Number(extra), "extra row")}), first at ${placeIn(firstDoubled)}`,
      fix: "The statements keep one row for each record. Run them in order, and stop if one fails",
      statements: removalSql(pipe, columns, sinceMs, repeats),
    },
    {
      kind: "reused_offset",
      count: Number(reused),
      first: placeIn(firstReused),
      message: `${countOf(Number(reused), "offset", "has", "have")} different messages in the table, first at ${placeIn(firstReused)}`,
      fix: "The topic was probably deleted and created again, so offsets no longer give the order. Load it into a new table",
      statements: [],
    },
  ];
  return findings.filter(({ count }) => count > 0);
}

/** Equal rows cannot be told apart, so one copy is set aside, all are deleted, and that copy is put back. */
function removalSql(pipe: Pipe, columns: Column[], sinceMs: number, repeats: string): string[] {
  const [table, aside] = [pipe.table, `${pipe.table}_doubles_${Date.now()}`].map(quoteDottedName);
  const names = columns.map(({ name }) => quoteName(name)).join(", ");
  const [place, inWindow] = [placeSql(PARTITION, OFFSET), inWindowSql(pipe, sinceMs)];
  // A copy that was loaded after a column was added has more values than one from before.
  const empty = columns.map(({ name }) => `IF(${quoteName(name)} IS NULL, 1, 0)`).join(" + ");
  return [
    `CREATE TABLE ${aside} AS SELECT ${names} FROM (
SELECT ${names}, row_number() OVER (PARTITION BY ${PARTITION}, ${OFFSET} ORDER BY ${empty}) AS cz_copy
FROM ${table} WHERE ${inWindow} AND ${place} IN (SELECT place FROM (\n${repeats}\n) repeats WHERE variants = 1)
) copies WHERE cz_copy = 1`,
    `DELETE FROM ${table} WHERE ${inWindow} AND ${place} IN (SELECT ${place} FROM ${aside})`,
    `INSERT INTO ${table} (${names}) SELECT ${names} FROM ${aside}`,
    `DROP TABLE ${aside}`,
  ];
}
