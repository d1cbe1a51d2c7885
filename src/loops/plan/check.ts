import type { LookUps } from "../../routes/route.ts";
import { isSameTable } from "../../sql/describe/insert.ts";
import { scriptRisk } from "../../sql/describe/risk.ts";
import { describeStatement } from "../../sql/describe/statement.ts";
import { isNotLocal } from "../../sql/local/failures.ts";
import { quoteName } from "../../sql/quote.ts";
import { placeIn, type UsedPlace } from "../../sql/session-statements.ts";
import { type Statement, splitStatements } from "../../sql/statements.ts";
import { isWord } from "../../sql/tokens.ts";
import { asFailure, Failure } from "../../support/failure.ts";
import { shorten } from "../../support/text/text.ts";
import type { Moment } from "../code/time.ts";
import type { Loop } from "../spec/model.ts";
import { locateStatement } from "../spec/statement-lines.ts";
import { firstRound } from "./first-round.ts";

const SHOWN_LENGTH = 80;
/** Fits wherever a name's ending, a number or text does. */
const STAND_IN = "0";

export interface SqlProblem {
  step: string;
  statement?: string;
  cause: string;
  /** The statement's file and line. */
  location?: string;
}

export interface SqlCheck {
  /** How many queries Studio could plan. */
  accepted: number;
  refused: SqlProblem[];
  unchecked: SqlProblem[];
}

/** Has Studio EXPLAIN each query of the upstream and the first round. Nothing else is sent. */
export async function checkInStudio(loop: Loop, moment: Moment, route: Pick<LookUps, "query">): Promise<SqlCheck> {
  const check: SqlCheck = { accepted: 0, refused: [], unchecked: [] };
  const asWritten = firstRound(loop, moment);
  /** Tables that the loop itself would have made or altered by now. */
  const unmade: string[] = [];
  for (const [at, { name: step, type, code }] of firstRound(loop, moment, STAND_IN).entries()) {
    if (type !== "sql") {
      check.unchecked.push({ step, cause: `Studio checks no ${type} code` });
      continue;
    }
    const written = splitStatements(asWritten[at]?.code ?? "");
    let place: UsedPlace = { schema: loop.place.schema, cluster: loop.place.cluster };
    for (const [index, statement] of splitStatements(code).entries()) {
      place = { ...place, ...placeIn(statement) };
      if (isWord(statement.tokens[0], "SET", "USE")) continue;
      const original = written[index] ?? statement;
      const shown = original.text;
      const outcome = await explain(
        statement,
        place,
        route,
        (said) => missingTable(statement, unmade) ?? stoodIn(statement, original, said),
      );
      if (outcome)
        check[outcome.list].push({
          step,
          statement: shorten(shown.replace(/\s+/g, " "), SHOWN_LENGTH),
          cause: outcome.cause,
          location: locateStatement(loop, step, index),
        });
      else check.accepted++;
      const { verb, writes } = describeStatement(statement);
      if (verb === "CREATE" || verb === "ALTER") unmade.push(...writes.map(({ table }) => table));
    }
  }
  return check;
}

/** `undefined` when Studio accepts the query. A refusal that is in doubt proves nothing. */
async function explain(
  statement: Statement,
  { workspace, ...place }: UsedPlace,
  route: Pick<LookUps, "query">,
  doubtAbout: (refusal: string) => string | undefined,
): Promise<{ list: "refused" | "unchecked"; cause: string } | undefined> {
  const { query } = describeStatement(statement);
  if (!query) return { list: "unchecked", cause: "EXPLAIN takes only queries" };
  if (scriptRisk(query) !== "read")
    return { list: "unchecked", cause: "it was not sent, since it may be more than a query" };
  try {
    const use = workspace ? `use workspace ${quoteName(workspace)};\n` : "";
    await route.query(`${use}EXPLAIN ${query}`, place);
    return undefined;
  } catch (error) {
    const { reason, message } = asFailure(error);
    if (reason === "API_UNAVAILABLE" || isNotLocal(message)) return { list: "unchecked", cause: message };
    if (reason !== "SQL_FAILED") throw error;
    const doubt = doubtAbout(message);
    return doubt
      ? { list: "unchecked", cause: `${doubt}. Studio said: ${message}` }
      : { list: "refused", cause: message };
  }
}

/** A stand-in inside quotes can fail a cast, but it makes no table or column go missing. */
function stoodIn(sent: Statement, original: Statement, refusal: string): string | undefined {
  const withoutStrings = ({ tokens }: Statement): string =>
    tokens.map(({ kind, text }) => (kind === "string" ? "" : text)).join(" ");
  const isAboutNames =
    /not found|cannot resolve|syntax error/i.test(refusal) && withoutStrings(sent) === withoutStrings(original);
  if (isAboutNames || describeStatement(sent).query === describeStatement(original).query) return undefined;
  return `it needs a value that is known only in a run, so ${STAND_IN} was used instead`;
}

/** Only the query is sent, so the table that it fills excuses nothing. */
function missingTable(statement: Statement, unmade: string[]): string | undefined {
  const { reads } = describeStatement(statement);
  const table = unmade.find((name) => reads.some((read) => isSameTable(read.table, name)));
  return table && `it reads ${table}, which an earlier statement would create or alter first`;
}

/** The command fails if Studio refused a query. What went unchecked is a warning. */
export function verdictOn({ accepted, refused, unchecked }: SqlCheck): { failure?: Failure; warnings: string[] } {
  const warnings =
    unchecked.length > 0
      ? [`Studio accepted ${accepted} and could not check ${unchecked.length}; check.unchecked says why`]
      : [];
  const [first] = refused;
  if (!first) return { warnings };
  const others = refused.length > 1 ? ` and ${refused.length - 1} more` : "";
  const message = `Studio refused a query of step "${first.step}"${others}: ${first.cause}${first.location ? ` (${first.location})` : ""}`;
  return {
    warnings,
    failure: new Failure("REMOTE_ERROR", "SQL_FAILED", message, {
      hint: "Nothing was run. Fix the spec, and check it again.",
    }),
  };
}
