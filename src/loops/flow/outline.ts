// What each statement of one round reads and writes.
import type { RowFilter } from "../../sql/describe/conditions.ts";
import type { TableEffects, TableWrite } from "../../sql/describe/effects.ts";
import { hasGuardFor, isSameTable } from "../../sql/describe/insert.ts";
import type { TableRead } from "../../sql/describe/reads.ts";
import { describeStatement } from "../../sql/describe/statement.ts";
import { placeIn, type UsedPlace } from "../../sql/session-statements.ts";
import { type Statement, splitStatements } from "../../sql/statements.ts";
import { isWord } from "../../sql/tokens.ts";
import { digest } from "../../support/disk/files.ts";
import { type CodeStep, isCodeStep, type Loop } from "../spec/model.ts";
import { areDisjoint, implies, isWithin, normalValue, overlap, valuesOf } from "./rows.ts";
import { type SampleRound, sampleCode, standardRound } from "./samples.ts";

export interface OutlinedWrite extends TableWrite {
  /** Short digests of the values in the statement and in those that feed it. A stored outline must hold no secret. */
  marks?: string[];
  /** The other tables that the statement reads. */
  sources?: string[];
  /** Its rows are one for each key, by GROUP BY or the like. So its keys repeat in the source, probably on other dates too. */
  isGrouped?: boolean;
}

export interface OutlinedStatement extends TableEffects {
  step: string;
  /** Its place in the step, from 0. */
  at: number;
  /** Of its text, as the spec has it. */
  digest: string;
  /** Of its text with the round's values, so it changes with a parameter too. */
  values?: string;
  writes: OutlinedWrite[];
  /** `set` or USE, which is applied again whenever its step continues. */
  isSetting?: boolean;
  /** A shell or Python step. It counts as one statement, of which nothing is known. */
  isScript?: boolean;
}

export type Outline = OutlinedStatement[];

export const isClearing = ({ how }: TableWrite): boolean => how === "replaces" || how === "deletes";
export const isAdding = ({ how }: TableWrite): boolean => how === "appends" || how === "fills";

const markOf = (value: string): string => digest(normalValue(value)).slice(0, 6);

const HAS_DATE = "date";
const dateMarkOf = (value: string): string => `date ${digest(value).slice(0, 6)}`;

export function outlineRound(loop: Loop, sample: SampleRound = standardRound(loop)): Outline {
  const outline: Outline = [];
  for (const step of [...loop.body.filter(isCodeStep), ...(loop.condition ? [loop.condition] : [])]) {
    const code = sampleCode(step.code.parts, sample);
    if (step.type === "sql") outlineSql(step, code, { schema: loop.place.schema }, outline);
    else {
      const digests = { digest: digest(step.code.text), values: digest(code) };
      outline.push({ step: step.name, at: 0, ...digests, reads: [], writes: [], isScript: true });
    }
  }
  return outline;
}

function outlineSql({ name: step, code: { text } }: CodeStep, code: string, first: UsedPlace, outline: Outline): void {
  const written = splitStatements(text);
  let place = first;
  for (const [at, statement] of splitStatements(code).entries()) {
    place = { ...place, ...placeIn(statement) };
    const { isUnknown, isRefresh, ...own } = describeStatement(statement);
    const reads = own.reads.map((read) => ({ ...read, table: qualified(read.table, place) }));
    const writes = own.writes.map((write) =>
      withSources({ ...write, table: qualified(write.table, place) }, statement, reads, outline),
    );
    const isSetting = isWord(statement.tokens[0], "SET", "USE") || undefined;
    const digests = { digest: digest(written[at]?.text), values: digest(statement.text) };
    outline.push({ step, at, ...digests, reads, writes, isUnknown, isRefresh, isSetting });
  }
}

function qualified(table: string, { workspace, schema }: UsedPlace): string {
  const missing = [workspace && schema && workspace, schema].slice(0, Math.max(0, 3 - table.split(".").length));
  return [...missing.filter(Boolean), table].join(".").toLowerCase();
}

/** Adds what is known of a write's rows from the statements that fed it, and from an earlier DELETE of the same rows. */
function withSources(write: TableWrite, { tokens }: Statement, reads: TableRead[], earlier: Outline): OutlinedWrite {
  if (write.how === "defines") return write;
  const sources = reads.filter(({ table }) => !isSameTable(table, write.table));
  const feeding = (statement: OutlinedStatement): OutlinedWrite[] =>
    statement.writes.filter((other) => sources.some((source) => overlap(source, other)));
  const feeders = earlier.filter((statement) => feeding(statement).length > 0);
  const filters = sources.flatMap(({ rows }) => rows);
  const literals = tokens.flatMap(({ kind, text, value }) =>
    kind === "string" || kind === "number" ? value : (text.match(/\d{6,}|item_.+/g) ?? []),
  );
  const marks = [
    ...[...literals, ...(write.constants ?? []), ...filters.flatMap(valuesOf)].map(markOf),
    ...filters.map(({ op, value }) => op + markOf(value)),
    ...(write.constants ?? []).flatMap((value) => (isDate({ value }) ? [HAS_DATE, dateMarkOf(value)] : [])),
    ...feeders.flatMap(feeding).flatMap((other) => other.marks ?? []),
  ];
  const constants = [
    ...(write.constants ?? []),
    ...filters.flatMap(({ op, value }) => (op === "=" ? value : [])),
    // Yesterday's date, with which a staging table read this table, is not in the new rows.
    ...feeders.flatMap((feeder) => {
      const ofTarget = feeder.reads.flatMap(({ table, rows }) => (isSameTable(table, write.table) ? rows : []));
      const all = feeding(feeder).flatMap((other) => other.constants ?? []);
      return all.filter((value) => !ofTarget.some((filter) => filter.value === value));
    }),
  ];
  const isGuarded = feeders.some((feeder) => hasGuardFor(write.table, feeder.reads, write.rows));
  const isGrouped =
    tokens.some((token) => isWord(token, "GROUP", "DISTINCT", "OVER")) ||
    feeders.flatMap(feeding).some((other) => other.isGrouped);
  const known: OutlinedWrite = {
    ...write,
    isGrouped,
    keepsFirst: write.keepsFirst && (isGrouped || write.how !== "fills"),
    how: write.how === "appends" && isGuarded ? "fills" : write.how,
    sources: sources.map(({ table }) => table),
    marks: [...new Set(marks)],
    constants: [...new Set(constants)],
  };
  const deletion = isAdding(known) && earlier.flatMap(({ writes }) => writes).find((other) => wipes(other, known));
  return deletion ? { ...known, rows: [...known.rows, ...deletion.rows] } : known;
}

/** Whether `clear` takes away all that `write` did. Of added rows, often no more is known than the values that they were made from. */
export function wipes(clear: OutlinedWrite, write: OutlinedWrite): boolean {
  if (!isClearing(clear) || !isSameTable(clear.table, write.table) || areDisjoint(clear.rows, write.rows)) return false;
  if (!isAdding(write) || clear.rows.length === 0) return isWithin(write, clear);
  const has = (mark: string): boolean => write.marks?.includes(mark) ?? false;
  const mentions = ({ value, ...filter }: RowFilter): boolean => {
    const literals = filter.isLiteral
      ? valuesOf({ ...filter, value })
      : [...value.matchAll(/'([^']*)'/g)].map(([, text = ""]) => text);
    return has(markOf(value)) || (literals.length > 0 && literals.every((literal) => has(markOf(literal))));
  };
  const hasLowerBound = ({ column }: RowFilter): boolean =>
    clear.rows.some((other) => other.column === column && other.op.startsWith(">"));
  return clear.rows.every((filter) => {
    if (implies(write.rows, filter)) return true;
    // As in `delete from t where id in (select id from staged)`, before the staged rows are added.
    if (filter.op === "other")
      return (
        /\b(in|exists) \(select /.test(filter.value) && !/\bnot\b/.test(filter.value) && sharesSource(clear, write)
      );
    // `dt < X` alone deletes old rows, not the new ones.
    if (filter.op.startsWith("<")) return hasLowerBound(filter) || has(filter.op + markOf(filter.value));
    // Where the new rows show their date, it must be the one that is deleted, and be written the same way.
    if (filter.op === "=" && filter.isLiteral && isDate(filter) && has(HAS_DATE)) return has(dateMarkOf(filter.value));
    return mentions(filter);
  });
}

function sharesSource(clear: OutlinedWrite, write: OutlinedWrite): boolean {
  return clear.sources?.some((table) => write.sources?.includes(table)) ?? false;
}

/** The statement, before the one at `place`, that cleared all the rows which `read` picks. They are then this round's own. */
export function clearerOf(outline: Outline, place: number, read: TableRead): OutlinedStatement | undefined {
  // A table that is overwritten without a PARTITION clause may still keep other dates, and a filter may ask for those.
  const mayBeOlder = ({ isDynamic, constants = [] }: OutlinedWrite): boolean =>
    isDynamic !== undefined &&
    read.rows.some(
      (filter) =>
        isDate(filter) && !(filter.op === "=" && constants.map(normalValue).includes(normalValue(filter.value))),
    );
  return outline
    .slice(0, place)
    .findLast(({ writes }) =>
      writes.some(
        (write) => isClearing(write) && write.isDynamic !== "yes" && isWithin(read, write) && !mayBeOlder(write),
      ),
    );
}

function isDate({ value }: Pick<RowFilter, "value">): boolean {
  return /\d{4}[-/]?\d\d[-/]?\d\d/.test(value);
}

/** What a run keeps of its code. The spec may be edited before the run is repaired. */
export function outlineOf(loop: Loop): StoredOutline {
  return outlineRound(loop).map(({ step, at, digest, values, writes, isUnknown, isScript }) => ({
    step,
    at,
    digest,
    values,
    writes: writes.map(({ table, how, rows, marks, sources, leaves }) => ({
      table,
      how,
      rows,
      leaves,
      ...(how === "appends" && { marks, sources }),
    })),
    isUnknown,
    isScript,
  }));
}

export type StoredOutline = Omit<OutlinedStatement, "reads">[];
