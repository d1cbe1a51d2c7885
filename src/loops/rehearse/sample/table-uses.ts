import type { RowFilter } from "../../../sql/describe/conditions.ts";
import { describeStatement } from "../../../sql/describe/statement.ts";
import { placeIn } from "../../../sql/session-statements.ts";
import { splitStatements } from "../../../sql/statements.ts";

/** One statement's reading or writing of one table. */
export interface TableUse {
  /** With its schema, and with its workspace if the statement names one. */
  parts: string[];
  filters: RowFilter[];
  isRead: boolean;
}

export function tableUsesIn(script: string, defaultSchema: string): { uses: TableUse[]; schemas: string[] } {
  const schemas = [defaultSchema];
  const uses = splitStatements(script).flatMap((statement) => {
    const used = placeIn(statement)?.schema?.toLowerCase();
    if (used) schemas.push(used);
    const { reads, writes } = describeStatement(statement);
    // An expression's text has lost the escapes of its strings, so it could not be sent safely.
    const hasEscapes = statement.tokens.some(({ kind, value }) => kind !== "symbol" && /['\\]/.test(value));
    const isSafe = ({ op, column, isLiteral }: RowFilter): boolean =>
      op !== "other" && (!hasEscapes || (isLiteral && !/['\\]/.test(column)));
    return [...reads, ...writes].map(({ table, rows }, at) => ({
      parts: table.includes(".") ? table.split(".") : [schemas.at(-1) ?? defaultSchema, table],
      filters: rows.filter(isSafe),
      isRead: at < reads.length,
    }));
  });
  return { uses: uses.filter(({ parts }) => parts.at(-2) !== "information_schema"), schemas };
}
