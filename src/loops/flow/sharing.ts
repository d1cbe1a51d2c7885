// What the rounds of a loop have to do with each other's rows.
import type { RowFilter } from "../../sql/describe/conditions.ts";
import { isSameTable } from "../../sql/describe/insert.ts";
import { clearerOf, isAdding, type Outline, type OutlinedStatement, type OutlinedWrite } from "./outline.ts";
import { areDisjoint, implies, normalValue, overlap, type TableRows } from "./rows.ts";

/** A write of the outline: its statement's place, and its own place in that statement. */
export type WritePlace = [statement: number, write: number];

export interface Sharing {
  /** Each round clears and fills these before it reads them, so two rounds must not run together. */
  staging: WritePlace[];
  /** A round reads what earlier rounds wrote there. */
  read: WritePlace[];
  /** Rounds may write the same rows there, so their order matters. */
  overwritten: WritePlace[];
  /** A round that is run again late would see, or could not replace, what later rounds wrote. */
  isOneWay: boolean;
}

/** One read or write, as each sample round has it. */
type Series<Use> = [Use, ...Use[]];

/** `rounds` are outlines of the same code with other values. */
export function sharingAmong(rounds: Outline[]): Sharing {
  const sharing: Sharing = { staging: [], read: [], overwritten: [], isOneWay: false };
  const [first = []] = rounds;
  if (rounds.length < 2) return sharing;
  const seriesOf = <Use>(own: Use, pick: (round: Outline) => Use | undefined): Series<Use> => [
    own,
    ...rounds.slice(1).map((round) => pick(round) ?? own),
  ];
  const reads = first.flatMap((statement, place) =>
    statement.reads.map((read, at) => ({ statement, place, all: seriesOf(read, (round) => round[place]?.reads[at]) })),
  );
  const writes = first
    .flatMap((statement, place) =>
      statement.writes.map((write, at) => ({
        statement,
        where: [place, at] as WritePlace,
        all: seriesOf(write, (round) => round[place]?.writes[at]),
      })),
    )
    .filter(({ all: [write] }) => write.how !== "defines");
  const isRead = (use: TableRows): boolean => reads.some(({ all: [read] }) => overlap(read, use));
  /** It makes the same rows in every round, from tables that the loop does not write. */
  const isConstant = ({ statement, where: [place] }: (typeof writes)[number]): boolean =>
    rounds.every((round) => round[place]?.values === statement.values) &&
    !statement.reads.some((read) => !read.isGuard && writes.some(({ all: [write] }) => overlap(read, write)));
  /** Running it again does not replace what it wrote the first time. */
  const isFinal = (write: (typeof writes)[number]): boolean => {
    const [own] = write.all;
    const isCleared = clearerOf(first, write.where[0], own) !== undefined;
    return (own.how === "fills" || own.keepsFirst === true) && !isCleared && !isConstant(write);
  };
  /** Only what the last round gives it stays. */
  const isSummary = ({ writes: own }: OutlinedStatement): boolean =>
    own.every(
      (write) =>
        write.how === "replaces" && write.rows.length === 0 && !write.isDynamic?.startsWith("y") && !isRead(write),
    );

  for (const write of writes) {
    const { statement, all, where } = write;
    const isSeed = all[0].how === "fills" && isConstant(write);
    // A plain copy is taken to have each key on one date, so its guard only keeps it from loading that date twice.
    const isCopy = all[0].how === "fills" && !all[0].isGrouped;
    const meeting = reads.filter(
      (read) => !(isSeed && read.statement === statement) && !(isCopy && read.all[0].isGuard) && mayMeet(read.all, all),
    );
    const ofPast = meeting.filter(({ place, all: [read] }) => !clearerOf(first, place, read));
    if (ofPast.length > 0) sharing.read.push(where);
    else if (meeting.length > 0) sharing.staging.push(where);
    sharing.isOneWay ||= ofPast.some((read) => !isOfEarlierRounds(read.all, all) && !isSummary(read.statement));
  }
  sharing.isOneWay ||= sharing.read.length > 0 && writes.some(isFinal);
  for (const write of writes) {
    const [own] = write.all;
    if (sharing.staging.some(([place, at]) => isSameTable(first[place]?.writes[at]?.table ?? "", own.table))) continue;
    const rivals = writes.filter(({ all }) => !commute(own, all[0]) && mayMeet(all, write.all));
    if (rivals.length === 0) continue;
    if (![write, ...rivals].every(isConstant)) {
      sharing.overwritten.push(write.where);
      sharing.isOneWay ||= isFinal(write);
    } else if (isAdding(own) && rivals.some((rival) => rival !== write)) sharing.staging.push(write.where);
  }
  return sharing;
}

/** Whether the two leave the same rows in either order. An INSERT's guard is judged as a read. */
function commute(one: OutlinedWrite, other: OutlinedWrite): boolean {
  if ([one, other].some(({ keepsFirst, keepsLast }) => keepsFirst || keepsLast)) return false;
  const both = (...kinds: string[]): boolean => kinds.includes(one.how) && kinds.includes(other.how);
  return both("appends", "fills") || both("accumulates") || both("deletes");
}

/** Whether one round's `uses` may touch the rows of another round's `writes`. */
function mayMeet(uses: Series<TableRows>, writes: Series<OutlinedWrite>): boolean {
  const pairs = uses.map((use, round) => ({ use, write: writes[round] ?? writes[0] }));
  const varies = (series: TableRows[]): boolean => series.some(({ table }) => table !== series[0]?.table);
  if (!isSameTable(uses[0].table, writes[0].table)) {
    // orders_${yesterday} is another round's orders_${today}.
    const family = ({ table }: TableRows): string => table.replace(/\d+/g, "0");
    return varies(uses) && varies(writes) && isSameTable(family(uses[0]), family(writes[0]));
  }
  if (areDisjoint(constantFilters(uses), constantFilters(writes))) return false;
  // The rows that a round both picks and writes. If those differ from round to round, each keeps to its own.
  const own = pairs.map(({ use, write }) => ({ table: use.table, rows: commonFilters(use, write) }));
  return own.some((one, round) => own.slice(round + 1).some((other) => overlap(one, other)));
}

function constantFilters([first, ...others]: Series<TableRows>): RowFilter[] {
  return first.rows.filter((filter) => others.every(({ rows }) => implies(rows, filter)));
}

/** Where an INSERT does not say which column gets which value, its values stand in for the filters. */
function commonFilters(use: TableRows & Partial<OutlinedWrite>, write: OutlinedWrite): RowFilter[] {
  const holdsFor = ({ rows, how, isDynamic, constants = [] }: typeof use, filter: RowFilter): boolean => {
    const isOpen =
      (how === "appends" || how === "fills" || isDynamic) && !rows.some(({ column }) => column === filter.column);
    const isAmongValues = filter.op === "=" && constants.map(normalValue).includes(normalValue(filter.value));
    return implies(rows, filter) || Boolean(isOpen && isAmongValues);
  };
  const common = [...use.rows, ...write.rows].filter((filter) => holdsFor(use, filter) && holdsFor(write, filter));
  // Dynamic partitions come from the rows, which are this round's own if the query has any value of the round's.
  const isDynamic = use === write && write.isDynamic === "yes";
  return isDynamic ? [...common, { column: "", op: "=", value: String(write.marks), isLiteral: true }] : common;
}

/** The read has a bound, in a column that tells the rounds' rows apart, that leaves out all later rounds. */
function isOfEarlierRounds(reads: Series<TableRows>, writes: Series<OutlinedWrite>): boolean {
  if (!isSameTable(reads[0].table, writes[0].table)) return true;
  return reads.every((read, round) => writes.slice(round + 1).every((later) => !overlap(read, later)));
}
