import { clause } from "../query/expressions.ts";
import { aliased } from "../query/relations.ts";
import { type Rows, within } from "../query/scope.ts";
import { duckString, STRING } from "../types.ts";
import type { OpenStatement, StatementPlan } from "./plan.ts";

/** A result that is known without running anything. */
export function answer(names: string[], rows: string[][]): StatementPlan {
  const values = rows.map((row) => `(${row.map(duckString).join(", ")})`);
  return { steps: [`VALUES ${values.join(", ")}`], columns: names.map((name) => ({ name, type: STRING })) };
}

/** Applies the WHERE and LIMIT that may end a SHOW statement. */
export async function filtered(rows: Rows, { cursor, reader, scope }: OpenStatement): Promise<StatementPlan> {
  const source = aliased(rows, {}, [], scope);
  const test = cursor.take("WHERE") && reader.expressions.read();
  const where = await clause("WHERE", test, within(scope, source.columns));
  const limit = cursor.take("LIMIT") ? ` LIMIT ${cursor.integer()}` : "";
  return { steps: [`FROM ${source.sql}${where}${limit}`], columns: rows.columns };
}
