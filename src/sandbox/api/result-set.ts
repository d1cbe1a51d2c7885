import { columnFromArray, tableFromColumns, tableToIPC, utf8 } from "@uwdata/flechette";
import { cellText, type Table } from "../../support/table.ts";

/** A SQL job's rows as Studio sends them: Arrow, in base64. Every column is text. */
export function toResultSet({ columns, rows }: Table): object {
  const cellsOf = (at: number): (string | null)[] => rows.map((row) => (row[at] === null ? null : cellText(row[at])));
  const table = tableFromColumns(columns.map((name, at) => [name, columnFromArray(cellsOf(at), utf8())]));
  const data = rows.length > 0 ? [Buffer.from(tableToIPC(table, { format: "stream" }) ?? []).toString("base64")] : [];
  const fields = columns.map((name) => ({ name, type: { category: "STRING" } }));
  return { metadata: { format: "ARROW", fields }, data: { data } };
}
