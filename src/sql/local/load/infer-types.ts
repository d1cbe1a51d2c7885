import type { LocalDatabase } from "../local-database.ts";
import { BIGINT, BOOLEAN, DATE, DOUBLE, type SqlType, STRING, TIMESTAMP, type TypedName } from "../types.ts";
import { DAY_FORM, matches, type NumberStyle, plainDate, plainNumber, TIME_FORM } from "./cell-text.ts";
import { cellOf, type RowSource, STAGED } from "./row-source.ts";

export interface InferredColumn extends TypedName {
  /** What every number in it looks like. */
  form?: string;
  /** No value was seen, so the type is only a default. */
  isEmpty?: boolean;
  warning?: string;
}

const DECIMAL_DIGITS = 18;
/** No leading zero and no plus sign: 0042 and +8613800000000 are ids. */
const wholePart = (digits: number): string => String.raw`-?(0|[1-9]\d{0,${digits - 1}})`;

/** The first that fits every value is taken. */
const CANDIDATES: { form: string; type: SqlType; reads?: "number" | "date" }[] = [
  // A date such as 20260301 is text by custom, as `bizdate` is.
  { form: String.raw`(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])`, type: STRING },
  { form: wholePart(18), type: BIGINT, reads: "number" },
  {
    form: String.raw`${wholePart(12)}(\.\d{1,6})?`,
    type: { kind: "decimal", precision: DECIMAL_DIGITS, scale: 0 },
    reads: "number",
  },
  // 1.23457E+17 is left out, since it is usually an id that Excel rounded.
  { form: String.raw`${wholePart(15)}(\.\d+)?([eE](-\d+|\+0?\d))?`, type: DOUBLE, reads: "number" },
  { form: "(?i)true|false", type: BOOLEAN },
  { form: DAY_FORM, type: DATE, reads: "date" },
  { form: TIME_FORM, type: TIMESTAMP, reads: "date" },
];
/** Such as 01/02/2026, 1-Mar-26 and March 1, 2026. */
const YEAR_LAST_DATE = String.raw`(\d\d?[/.-]\d\d?[/.-]\d{4}|\d\d?/\d\d?/\d\d|\d\d?[ -][A-Z][a-z]{2,8}[ -]\d{2,4}|[A-Z][a-z]{2,8} \d\d?, \d{4})( .*)?`;
/** Excel counts days from 1900, and shows that count in a cell that has lost its date format. */
const SERIAL_DATE = String.raw`[345]\d{4}(\.\d+)?`;
const DATE_NAME = /(^|_)(date|day|dt|time|at|on)$|日期|时间/i;

/** The type of each column of the staged rows, judged by the first `limit` of them, or by all. */
export async function inferColumns(
  database: LocalDatabase,
  { label, columns, numberStyle }: RowSource,
  limit?: number,
): Promise<InferredColumn[]> {
  const untyped = columns.flatMap(({ type }, at) => (type ? [] : cellOf(at)));
  const seen = untyped.length > 0 ? await observe(database, untyped, numberStyle, limit) : new Map();
  return columns.map(({ name, type, isQuoted }, at) => {
    if (type) return { name, type };
    const observed = seen.get(cellOf(at));
    const hasSerials = DATE_NAME.test(name) && observed && observed.serials === observed.count;
    const serials = hasSerials
      ? "has numbers that look like Excel's dates. Format it as a date, and export it again"
      : undefined;
    const { problem = serials, ...inferred } = chooseType(observed, isQuoted);
    return { name, ...inferred, warning: problem && `In ${label}, the column ${name} ${problem}` };
  });
}

interface Observed {
  count: number;
  /** By candidate, how many values fit it. */
  fits: number[];
  scale: number;
  serials: number;
  /** Examples: a value that is neither a number nor a date, one with a comma, and a date with the year last. */
  word?: string;
  withComma?: string;
  unclearDate?: string;
}

async function observe(
  database: LocalDatabase,
  cells: string[],
  style: NumberStyle,
  limit: number | undefined,
): Promise<Map<string, Observed>> {
  const example = (test: string): string => `min(cell) FILTER (${test})`;
  const fits = CANDIDATES.map(({ form, reads }) => {
    const isReal = reads === "date" ? ` AND TRY_CAST("date" AS TIMESTAMP) IS NOT NULL` : "";
    return `count(*) FILTER (${matches(reads ? `"${reads}"` : "cell", form)}${isReal})`;
  });
  const { rows } = await database.queryNative(`
    WITH cells AS (UNPIVOT (SELECT ${cells} FROM ${STAGED} ${limit ? `LIMIT ${limit}` : ""}) ON ${cells} INTO NAME name VALUE cell)
    SELECT name, count(*), [${fits}], max(length(split_part("number", '.', 2))),
      count(*) FILTER (${matches("cell", SERIAL_DATE)}),
      ${example(`isfinite(TRY_CAST("number" AS DOUBLE)) IS NOT TRUE AND TRY_CAST("date" AS TIMESTAMP) IS NULL`)},
      ${example("contains(cell, ',')")}, ${example(matches("cell", YEAR_LAST_DATE))}
    FROM (SELECT *, ${plainNumber("cell", style)} AS "number", ${plainDate("cell")} AS "date" FROM cells) GROUP BY name`);
  return new Map(
    rows.map(([name, count, fits, scale, serials, word, withComma, unclearDate]) => [
      String(name),
      { count, fits, scale, serials, word, withComma, unclearDate } as Observed,
    ]),
  );
}

function chooseType(
  seen: Observed | undefined,
  isQuoted: boolean | undefined,
): Omit<InferredColumn, "name"> & { problem?: string } {
  if (!seen) return { type: STRING, isEmpty: true };
  const candidates = CANDIDATES.map((candidate, at) => ({ ...candidate, fits: seen.fits[at] ?? 0 })).filter(
    ({ reads }) => !isQuoted || reads === "date",
  );
  const chosen = candidates.find(({ fits }) => fits === seen.count);
  if (!chosen) {
    const isMostlyTyped = seen.word && candidates.some(({ fits }) => fits >= seen.count / 2);
    const problem = seen.unclearDate
      ? `is loaded as text, because a date such as ${seen.unclearDate} is not read. Write dates with the year first`
      : isMostlyTyped
        ? `is loaded as text, because it has the value ${JSON.stringify(seen.word)}`
        : undefined;
    return { type: STRING, problem };
  }
  const { type, form, reads } = chosen;
  if (type.kind === "decimal")
    return { type: { ...type, scale: seen.scale }, form: String.raw`${wholePart(12)}(\.\d{1,${seen.scale}})?` };
  const mayBeList = type === BIGINT && seen.withComma;
  return {
    type,
    form: reads === "number" ? form : undefined,
    problem: mayBeList ? `has values such as ${seen.withComma}, which are read as whole numbers` : undefined,
  };
}
