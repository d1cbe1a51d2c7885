export interface TableRefresh {
  at: string;
  /** SUCCEED or FAILED, once it has ended. */
  state: string;
  /** INCREMENTAL, FULL or NO_DATA. */
  mode: string;
  error?: string;
}

export interface RefreshHealth {
  table: string;
  verdict: "healthy" | "not_incremental" | "failing" | "unknown";
  explanation: string;
  last_refresh?: string;
}

/** The first refresh is always full, and so is the one after a change of definition. */
const FULL_IN_A_ROW = 3;

/** What a dynamic table's refresh history says. */
export function judgeRefreshes(table: string, history: TableRefresh[], isOverdue = false): RefreshHealth {
  const ended = history
    .filter(({ state }) => state === "SUCCEED" || state === "FAILED")
    .sort((one, other) => other.at.localeCompare(one.at));
  const [last] = ended;
  if (!last)
    return {
      table,
      verdict: "unknown",
      explanation: `Studio shows no refresh of ${table}. It may be new`,
    };
  const succeeded = ended.filter(({ state }) => state === "SUCCEED");
  const known = { table, last_refresh: succeeded[0]?.at };
  if (last.state === "FAILED") {
    const cause = last.error ?? "Studio gives no cause";
    return {
      ...known,
      verdict: "failing",
      explanation: `The refresh of ${table} fails, so its rows are out of date: ${cause}`,
    };
  }
  if (isOverdue) {
    const explanation = `${table} has not been refreshed since ${last.at}. If it is suspended, this resumes it: ALTER DYNAMIC TABLE ${table} RESUME`;
    return { ...known, verdict: "failing", explanation };
  }
  const worked = succeeded.filter(({ mode }) => mode !== "NO_DATA").slice(0, FULL_IN_A_ROW);
  if (worked.length < FULL_IN_A_ROW || worked.some(({ mode }) => mode !== "FULL"))
    return { ...known, verdict: "healthy", explanation: `${table} was last refreshed at ${last.at}` };
  return {
    ...known,
    verdict: "not_incremental",
    explanation: `The last ${FULL_IN_A_ROW} refreshes of ${table} read the whole change log. ClickZetta does that for a small table. For a large one, raise current.refreshMinutes`,
  };
}
