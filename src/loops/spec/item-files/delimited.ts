import { parse } from "csv-parse/sync";
import { badInput, messageOf } from "../../../support/failure.ts";
import type { Row } from "./table.ts";

const DELIMITERS = ["\t", ";", ","];
const SNIFFED_ROWS = 200;

export function readDelimited(text: string, path: string, isTabbed: boolean): Row[] {
  return parseDelimited(text, path, isTabbed).rows;
}

/** The delimiter, and the rows up to `limit`. */
export function parseDelimited(
  text: string,
  path: string,
  isTabbed: boolean,
  limit?: number,
): { delimiter: string; rows: Row[] } {
  const declared = /^"?sep=(.)"?\n/i.exec(text)?.[1];
  const read = (delimiter: string, to?: number): Row[] => {
    const options = {
      delimiter,
      to,
      from_line: declared ? 2 : 1,
      relax_column_count: true,
      relax_quotes: true,
      ltrim: delimiter !== "\t",
      info: true,
    };
    const records = parse(text, options) as unknown as { record: string[]; info: { lines: number } }[];
    // Excel keeps leading zeros by writing ="007".
    return records.map(({ record, info }) => ({
      line: info.lines,
      cells: record.map((cell) => cell.trim().replace(/^="(.*)"$/, "$1")),
    }));
  };
  try {
    const candidates = declared ? [declared] : isTabbed && text.includes("\t") ? ["\t"] : DELIMITERS;
    // The delimiter is the one that splits the most rows, and a comma unless another splits over half of them.
    const shares = candidates.map((delimiter) => {
      const rows = read(delimiter, SNIFFED_ROWS).filter(({ cells }) => cells.some(Boolean));
      return rows.filter(({ cells }) => cells.length > 1).length / (rows.length || 1);
    });
    const most = Math.max(...shares);
    const delimiter = candidates.at(most > 0.5 ? shares.indexOf(most) : -1) as string;
    return { delimiter, rows: read(delimiter, limit) };
  } catch (error) {
    throw badInput(`${path}: ${messageOf(error)}`);
  }
}
