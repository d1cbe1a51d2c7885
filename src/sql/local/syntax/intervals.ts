import { notLocal } from "../failures.ts";
import { unitOf } from "../values/intervals.ts";
import { text } from "../values/value.ts";
import type { Cursor } from "./cursor.ts";
import type { Expression } from "./tree.ts";

const UNITS = ["YEAR", "MONTH", "DAY", "HOUR", "MINUTE", "SECOND"];

/** INTERVAL may also be a column's name. */
export function seesInterval(cursor: Cursor): boolean {
  if (!cursor.sees("INTERVAL") || !cursor.peek(1)) return false;
  if (cursor.seesName(1)) return unitOf(cursor.word(2)) !== undefined || /^[(.]$/.test(cursor.word(2));
  return /^[-+(]?$/.test(cursor.word(1));
}

/** `INTERVAL 7 DAY`, `INTERVAL '7' DAY`, `INTERVAL '7 days'` or `INTERVAL '1 12:30' DAY TO MINUTE`. */
export function readInterval(cursor: Cursor, readCount: () => Expression): Expression {
  const from = cursor.at++;
  const count = readCount();
  const written = count.kind === "literal" ? String(count.value.constant).trim() : "";
  const [, amount, word] = /^(-?[\d.]+)\s+([a-z]+)$/i.exec(written) ?? [];
  if (amount && word) return constant(amount, word);
  const unit = unitOf(cursor.word());
  if (unit) cursor.next();
  const hasMoreParts =
    /^(number|string)$/.test(cursor.peek()?.kind ?? "") ||
    (cursor.seesName() && unitOf(cursor.word(1)) && !/^(AS|TO|AND|OR|THEN|ELSE|END|FROM|WHERE)$/.test(cursor.word()));
  if (!unit || hasMoreParts) throw notLocal(`${cursor.textSince(from)} …`);
  if (!cursor.take("TO")) return { kind: "interval", count, unit };

  const units = UNITS.slice(UNITS.indexOf(unit), UNITS.indexOf(cursor.expect(...UNITS)) + 1);
  const [sign, amounts] = [written.startsWith("-") ? "-" : "", written.match(/[\d.]+/g) ?? []];
  if (units.length === 0 || amounts.length !== units.length) throw notLocal(cursor.textSince(from));
  return units
    .map((one, at) => constant(sign + amounts[at], one))
    .reduce((sum, part) => ({ kind: "operator", name: "+", operands: [sum, part] }));
}

function constant(amount: string, unit: string): Expression {
  return { kind: "interval", count: { kind: "literal", value: text(amount) }, unit };
}
