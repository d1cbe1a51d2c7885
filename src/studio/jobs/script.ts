import { isAmbiguous, statementsToRun } from "../../sql/ambiguity.ts";
import { statementRisk } from "../../sql/describe/risk.ts";
import { placeIn, settingIn, type UsedPlace } from "../../sql/session-statements.ts";

/** What `set` and USE have said so far. Jobs share no session, so each carries this. */
export interface SqlSession extends UsedPlace {
  hints: Record<string, string>;
  /** The `set` and USE statements themselves. */
  lines: string[];
}

export interface JobStatement {
  /** Its place in the script, from 0. */
  number: number;
  sql: string;
  isRead: boolean;
  session: SqlSession;
}

/** The statements of a script that Studio has to run. */
export function jobStatements(script: string, place: Pick<SqlSession, "schema" | "cluster">): JobStatement[] {
  let session: SqlSession = { schema: place.schema, cluster: place.cluster, hints: {}, lines: [] };
  return statementsToRun(script).flatMap((statement, number) => {
    const sql = statement.text;
    const setting = settingIn(statement);
    const change = setting ? { hints: { ...session.hints, [setting.key]: setting.value } } : placeIn(statement);
    if (!change) return [{ number, sql, session, isRead: statementRisk(statement) === "read" && !isAmbiguous(sql) }];
    session = { ...session, ...change, lines: [...session.lines, sql] };
    return [];
  });
}
