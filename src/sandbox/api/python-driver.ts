import { randomInt } from "node:crypto";
import * as z from "zod/mini";
import { epochMicros, type SqlResult } from "../../sql/local/results.ts";
import { Session } from "../../sql/local/session.ts";
import { splitStatements } from "../../sql/statements.ts";
import type { Json } from "../../support/parsing/json.ts";
import { jobErrorOf } from "../lakehouse/jobs.ts";
import type { World } from "../world.ts";
import { type Endpoints, endpoint } from "./endpoint.ts";

const NO_ROWS = { columns: [], types: [], rows: [] };
/** The vendor's driver takes these for SQLAlchemy's own probes, and sends nothing. */
const SKIPPED = /test (plain|unicode) returns/;

/**
 * The sandbox's own call, for the stand-in of clickzetta_dbutils. Like the vendor's driver it keeps leading SET and USE
 * statements for later, runs the first other statement, and drops the rest without a word.
 */
export function pythonDriverEndpoints({ lakehouse, signal }: World): Endpoints {
  const request = { schema: z.string(), settings: z.array(z.string()), sql: z.string() };
  return {
    "/sandbox/driver": endpoint(request, async ({ schema, settings: earlier, sql }) => {
      const statements = splitStatements(sql).map(({ text }) => text);
      const first = statements.findIndex((text) => !/^(set|use)\s/i.test(text));
      const [settings, statement] = [first < 0 ? statements : statements.slice(0, first), statements[first]];
      if (!statement || SKIPPED.test(statement)) return { settings, ...NO_ROWS };
      try {
        const script = [...earlier, ...settings, statement].join("\n;\n");
        const result = (await lakehouse.run(script, { signal, session: new Session({ schema }) })).at(-1);
        return { settings, ...(result ? forPython(result) : NO_ROWS) };
      } catch (error) {
        const { errorCode, errorMessage } = jobErrorOf(error);
        const id = `${Date.now()}${randomInt(10_000, 100_000)}`;
        return { settings, message: `submit sql job:${id} failed, error:${errorCode} FAILED ${errorMessage}` };
      }
    }),
  };
}

/** A timestamp goes with its offset in minutes, since Python may have no table of zones. */
function forPython({ columns, types, rows, timeZone }: SqlResult): object {
  const cellOf = (cell: Json, at: number): Json => {
    if (typeof cell !== "string" || !types[at]?.startsWith("timestamp")) return cell;
    return { wall: cell, offset: Number((epochMicros(cell, "UTC") - epochMicros(cell, timeZone)) / 60_000_000n) };
  };
  return { columns, types, rows: rows.map((row) => row.map(cellOf)) };
}
