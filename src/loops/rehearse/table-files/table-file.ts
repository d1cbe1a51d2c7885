import { badInput } from "../../../support/failure.ts";

export interface TableFile {
  /** The parts of the table's name. */
  table: string[];
  path: string;
  sheet?: string;
}

/** Reads `orders=orders.csv`, `ods.orders=orders.csv` or `orders=book.xlsx#Sheet2`. */
export function parseTableFile(argument: string): TableFile {
  const [, name = "", file] = /^([^=]*)=(.+)$/s.exec(argument) ?? [];
  const table = name.replaceAll("`", "").trim().split(".");
  if (!file || table.length > 3 || !table.every((part) => /^[\p{L}\p{N}_]+$/u.test(part)))
    throw badInput(
      `"${argument}" must be a table's name, then =, then a file`,
      "For example: orders=orders.csv or ods.orders=book.xlsx#Sheet2",
    );
  const [, path = file, sheet] = /^(.+\.xls[xm])#(.+)$/is.exec(file) ?? [];
  return { table, path, sheet };
}
