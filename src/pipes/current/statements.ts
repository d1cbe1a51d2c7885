import { quoteDottedName, quoteString } from "../../sql/quote.ts";
import { digest } from "../../support/disk/files.ts";
import { type Current, DEFAULTS, type Pipe, PROPERTY } from "../spec/model.ts";
import { currentSelect } from "./select.ts";

/** ClickZetta rewrites a table's query, so the table's comment says which definition it has. */
const MARK = /cz-studio definition (\w+) over (\S+)/;

export interface CurrentMark {
  definition: string;
  /** The change log's name without its schema. */
  log: string;
}

export function readMark(text: string): CurrentMark | undefined {
  const [, definition, log] = MARK.exec(text) ?? [];
  return definition && log ? { definition, log: log.replace(/['"].*/, "") } : undefined;
}

function body(pipe: Pipe, current: Current): string {
  const cluster = quoteDottedName(pipe.properties[PROPERTY.cluster] ?? "");
  const minutes = current.refreshMinutes ?? DEFAULTS.refreshMinutes;
  return `REFRESH INTERVAL ${minutes} MINUTE VCLUSTER ${cluster}\nAS ${currentSelect(current, quoteDottedName(pipe.table))}`;
}

export function markOf(pipe: Pipe, current: Current): CurrentMark {
  const log = encodeURIComponent(pipe.table.toLowerCase().split(".").at(-1) ?? "");
  return { definition: digest(body(pipe, current)).slice(0, 12), log };
}

function currentTableSql(pipe: Pipe, current: Current, replaces = false): string {
  const { definition, log } = markOf(pipe, current);
  const name = quoteDottedName(current.table);
  return [
    replaces ? `CREATE OR REPLACE DYNAMIC TABLE ${name}` : `CREATE DYNAMIC TABLE IF NOT EXISTS ${name}`,
    `COMMENT ${quoteString(`The newest row for each key: cz-studio definition ${definition} over ${log}`)}`,
    body(pipe, current),
  ].join("\n");
}

/** Nothing for a spec without `current`. The vendor says that a refresh is incremental only with change tracking. */
export function currentStatements(pipe: Pipe, replaces = false): string[] {
  if (!pipe.current) return [];
  return [
    `ALTER TABLE ${quoteDottedName(pipe.table)} SET PROPERTIES ('change_tracking' = 'true')`,
    currentTableSql(pipe, pipe.current, replaces),
  ];
}

export function dropCurrentSql(table: string): string {
  return `DROP DYNAMIC TABLE ${quoteDottedName(table)}`;
}
