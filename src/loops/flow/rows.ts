// How the rows that two statements pick relate to each other.
import type { RowFilter } from "../../sql/describe/conditions.ts";
import { isSameTable } from "../../sql/describe/insert.ts";

export interface TableRows {
  table: string;
  rows: RowFilter[];
}

/** These give one result for many dates, so two different dates may still mean the same rows. */
const COARSENING =
  /\b(substr|substring|left|trunc|date_trunc|date_format|year|month|quarter|weekofyear|last_day|floor) \(/;
const DATE = /^(\d{4})[-/]?(\d\d)[-/]?(\d\d)(?:[ T_]?(\d\d)(?::?(\d\d)(?::?(\d\d))?)?)?$/;

/** A date has one form, however it is written. */
export function normalValue(value: string): string {
  const parts = DATE.exec(value);
  return parts
    ? parts
        .slice(1)
        .map((part = "00") => part)
        .join("")
    : value;
}

function compare(one: string, other: string): number {
  const [a, b] = [normalValue(one), normalValue(other)];
  if (a === b) return 0;
  const areNumbers = /^[\d.]+$/.test(a + b) && Number(a) !== Number(b);
  return (areNumbers ? Number(a) < Number(b) : a < b) ? -1 : 1;
}

function isSameFilter(one: RowFilter, other: RowFilter): boolean {
  return one.column === other.column && one.op === other.op && compare(one.value, other.value) === 0;
}

export function valuesOf({ op, value }: RowFilter): string[] {
  return op === "in" ? JSON.parse(value) : [value];
}

function allows(filter: RowFilter, value: string): boolean {
  if (filter.op === "=" || filter.op === "in") return valuesOf(filter).some((own) => compare(own, value) === 0);
  const order = compare(value, filter.value);
  return order === 0 ? filter.op.endsWith("=") : filter.op.startsWith(order < 0 ? "<" : ">");
}

const isPoint = ({ op }: RowFilter): boolean => op === "=" || op === "in";

/** No row can meet both. */
function excludes(one: RowFilter, other: RowFilter): boolean {
  if (one.column !== other.column || one.op === "other" || other.op === "other") return false;
  if (!one.isLiteral || !other.isLiteral) return one.op === "=" && other.op === "=" && differ(one, other);
  if (isPoint(one)) return !valuesOf(one).some((value) => allows(other, value));
  if (isPoint(other)) return excludes(other, one);
  return one.op[0] !== other.op[0] && !(allows(one, other.value) && allows(other, one.value)) && !isBetween(one, other);
}

/** Two bounds have values between them. */
function isBetween(one: RowFilter, other: RowFilter): boolean {
  const [lower, upper] = one.op.startsWith(">") ? [one, other] : [other, one];
  return compare(lower.value, upper.value) < 0;
}

/** One expression of two different literals, or a date and the same date moved by months. */
function differ(one: RowFilter, other: RowFilter): boolean {
  if (one.value === other.value || COARSENING.test(one.value + other.value)) return false;
  const [literal, expression] = one.isLiteral ? [one, other] : [other, one];
  if (literal.isLiteral)
    return expression.value.includes(`'${literal.value}'`) && /add_months|interval/.test(expression.value);
  const shapeOf = ({ value }: RowFilter): string => value.replace(/'[^']*'/g, "''");
  return shapeOf(one) === shapeOf(other);
}

export function areDisjoint(one: RowFilter[], other: RowFilter[]): boolean {
  return one.some((filter) => other.some((another) => excludes(filter, another)));
}

/** Whether the two may have a row in common. */
export function overlap(one: TableRows, other: TableRows): boolean {
  return isSameTable(one.table, other.table) && !areDisjoint(one.rows, other.rows);
}

/** Every row with these filters meets `filter`. */
export function implies(rows: RowFilter[], filter: RowFilter): boolean {
  const isComparable = (own: RowFilter): boolean =>
    own.column === filter.column && own.isLiteral && filter.isLiteral && isPoint(own);
  return rows.some(
    (own) => isSameFilter(own, filter) || (isComparable(own) && valuesOf(own).every((value) => allows(filter, value))),
  );
}

export function isWithin(inner: TableRows, outer: TableRows): boolean {
  return isSameTable(inner.table, outer.table) && outer.rows.every((filter) => implies(inner.rows, filter));
}
