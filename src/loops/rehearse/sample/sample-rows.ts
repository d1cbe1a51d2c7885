import { asFailure, messageOf } from "../../../support/failure.ts";
import type { Json } from "../../../support/parsing/json.ts";
import type { Table } from "../../../support/text/table.ts";

/** Each condition is one scan of the table in Studio. */
const MAX_CONDITIONS = 31;

export interface SampledRows extends Table {
  isWhole: boolean;
  /** How many of the conditions were asked for. */
  conditionsUsed: number;
  /** Studio has rows, but none that meet a condition. */
  matchesNothing?: boolean;
  /** Why Studio refused the query with the conditions. The rows are then any rows. */
  refusal?: string;
}

/** Up to `limit` rows: an equal share for each condition, and then any others. */
export async function sampleRows(
  table: string,
  conditions: string[],
  limit: number,
  query: (sql: string) => Promise<Table>,
): Promise<SampledRows> {
  const { columns, rows: any } = await query(`SELECT * FROM ${table} LIMIT ${limit + 1}`);
  if (any.length <= limit) return { columns, rows: any, isWhole: true, conditionsUsed: conditions.length };
  const used = conditions.slice(0, Math.min(limit, MAX_CONDITIONS));
  const share = Math.floor(limit / used.length);
  const parts = used.map(
    (condition, at) => `SELECT ${at} AS cz_part, p.* FROM (SELECT * FROM ${table} WHERE ${condition} LIMIT ${share}) p`,
  );
  let refusal: string | undefined;
  const withoutFilters = (error: unknown): Pick<Table, "rows"> => {
    if (asFailure(error).reason !== "SQL_FAILED") throw error;
    refusal = messageOf(error);
    return { rows: [] };
  };
  const { rows: preferred } =
    parts.length > 0 ? await query(parts.join("\nUNION ALL ")).catch(withoutFilters) : { rows: [] };
  const groups = used.map((_, at) => preferred.filter(([part]) => Number(part) === at).map((row) => row.slice(1)));
  return {
    columns,
    rows: merged([...groups, any]).slice(0, limit),
    isWhole: false,
    conditionsUsed: used.length,
    matchesNothing: used.length === conditions.length && used.length > 0 && preferred.length === 0,
    refusal,
  };
}

/** Groups may overlap. A row is kept as often as any one group has it, so no duplicate is invented. */
function merged(groups: Json[][][]): Json[][] {
  const kept = new Map<string, number>();
  return groups.flatMap((rows) => {
    const seen = new Map<string, number>();
    return rows.filter((row) => {
      const key = JSON.stringify(row);
      const count = (seen.get(key) ?? 0) + 1;
      seen.set(key, count);
      if (count <= (kept.get(key) ?? 0)) return false;
      kept.set(key, count);
      return true;
    });
  });
}
