import { quoteDottedName, quoteString } from "../../sql/quote.ts";
import { type Check, checking, contradiction } from "../../studio/evidence.ts";
import { Failure } from "../../support/failure.ts";
import { cellText, rowsAsObjects, type Table } from "../../support/text/table.ts";
import { shorten } from "../../support/text/text.ts";
import type { Difference } from "../compare/differences.ts";
import type { ExistingTable, Layout } from "../compare/table.ts";
import { markOf, readMark } from "../current/statements.ts";
import { judgeRefreshes, type RefreshHealth } from "../health/refreshes.ts";
import { bareName, type Current, DEFAULT_KEEP, KEPT_COLUMNS, type Pipe } from "../spec/model.ts";
import { noRows, unlessAbsent, unlessInterrupted } from "./absence.ts";
import type { Asking, PipeClient } from "./pipe-client.ts";

/** `outdated`: made here, over this change log, from another definition. `foreign`: any other dynamic table. */
export type CurrentState = "absent" | "same" | "outdated" | "foreign" | "not dynamic";

const READ_REFRESHES = 20;
/** A refresh is overdue after three intervals and this much more. */
const GRACE_MINUTES = 30;

/** `undefined` when there is no such table. */
async function detailsOf(client: PipeClient, table: string, how: Asking): Promise<Map<string, string> | undefined> {
  const found = await client[how](`DESC EXTENDED ${quoteDottedName(table)}`).catch(unlessAbsent(table));
  // The details follow the columns, which may have the same names.
  const details = found && new Map(found.rows.map(([name, value]) => [cellText(name).trim(), cellText(value)]));
  if (details && !details.has("type")) throw noRows(`The description of ${table} did not come back as rows`);
  return details;
}

export async function currentStateOf(
  client: PipeClient,
  pipe: Pipe,
  current: Current,
  how: Asking,
): Promise<CurrentState> {
  const details = await detailsOf(client, current.table, how);
  if (!details) return "absent";
  if (!/dynamic/i.test(details.get("type") ?? "")) return "not dynamic";
  const [mark, wanted] = [readMark(details.get("comment") ?? ""), markOf(pipe, current)];
  if (mark?.log !== wanted.log) return "foreign";
  return mark.definition === wanted.definition ? "same" : "outdated";
}

export function currentDifferences({ current, table: log }: Pipe, state: CurrentState | undefined): Difference[] {
  if (!current || !state || state === "same") return [];
  const { table } = current;
  const messages = {
    absent: `the current table ${table} does not exist`,
    outdated: `the current table ${table} has another definition than the spec gives`,
    foreign: `the dynamic table ${table} exists, and was not made from a spec over ${log}`,
    "not dynamic": `${table} exists, and is not a dynamic table`,
  };
  return [{ aspect: "current", name: table, found: state, message: messages[state] }];
}

export function currentRefused(differences: Difference[], hint: Failure["advice"]): Failure {
  const message = `Nothing was changed, because ${differences.map((difference) => difference.message).join("; ")}`;
  return new Failure("PROTOCOL_ERROR", "TABLE_DIFFERS", message, { hint, fields: { differences } });
}

/** Why a table that exists cannot be the change log of a current table. */
export function unfitLog(pipe: Pipe, table: ExistingTable | undefined, { missing }: Layout): Difference[] {
  if (!pipe.current || !table) return [];
  const needed: string[] = DEFAULT_KEEP.map((part) => KEPT_COLUMNS[part].name);
  const lacks = missing.map(({ name }) => name).filter((name) => needed.includes(name));
  const days = table.storage?.lifecycleDays ?? -1;
  const alter = `ALTER TABLE ${quoteDottedName(pipe.table)} SET PROPERTIES ('data_lifecycle' = '-1')`;
  const messages = [
    lacks.length > 0 &&
      `the rows of ${pipe.table} have no ${lacks.join(", ")}, which the current table is computed from`,
    days > 0 &&
      `${pipe.table} deletes data after ${days} days, so rows that stay unchanged would disappear from ${pipe.current.table}. This keeps it forever: ${alter}`,
  ];
  return messages
    .filter((message) => message !== false)
    .map((message) => ({ aspect: "current", name: pipe.table, message }));
}

export function requireFitLog(pipe: Pipe, table: ExistingTable | undefined, layout: Layout): void {
  const faults = unfitLog(pipe, table, layout);
  if (faults.length > 0)
    throw currentRefused(
      faults,
      "A new table, with a new groupId and startFrom: earliest, makes a complete change log.",
    );
}

export async function confirmCurrent(client: PipeClient, pipe: Pipe): Promise<Check[]> {
  const { current } = pipe;
  if (!current) return [];
  const name = `current table ${current.table}`;
  return checking(name, async () => {
    const [difference] = currentDifferences(pipe, await currentStateOf(client, pipe, current, "look"));
    return [difference ? contradiction(name, difference.message) : { name, status: "confirmed" }];
  });
}

/** By the API alone. */
export async function readRefreshes(client: PipeClient, table: string): Promise<RefreshHealth> {
  const details = await detailsOf(client, table, "look").catch(
    (error) => unlessInterrupted(error) ?? new Map<string, string>(),
  );
  if (!details) return { table, verdict: "failing", explanation: `The current table ${table} does not exist` };
  const schema = table.toLowerCase().split(".").at(-2) ?? client.schema;
  const show = (filter: string): Promise<Table | undefined> => {
    const own = `name = ${quoteString(bareName(table))} AND schema_name = ${quoteString(schema)}`;
    const sql = `SHOW DYNAMIC TABLE REFRESH HISTORY WHERE ${own}${filter} LIMIT ${READ_REFRESHES}`;
    return client.look(sql).catch(unlessInterrupted);
  };
  const found = await show("");
  const refreshes = (found ? rowsAsObjects(found) : []).map((row) => ({
    at: cellText(row.start_time),
    state: cellText(row.state).toUpperCase(),
    mode: cellText(row.refresh_mode).toUpperCase(),
    error: row.error_message ? shorten(cellText(row.error_message), 1000) : undefined,
  }));
  // ClickZetta compares the times, since those that it shows have no zone.
  const minutes = Math.ceil(Number(details.get("refresh_interval_second")) / 20) + GRACE_MINUTES;
  const recent = minutes ? await show(` AND start_time > current_timestamp() - INTERVAL ${minutes} MINUTE`) : undefined;
  return judgeRefreshes(table, refreshes, recent?.rows.length === 0);
}
