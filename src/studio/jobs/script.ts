import { isAmbiguous } from "../../sql/ambiguity.ts";
import { statementRisk } from "../../sql/risk.ts";
import { type Statement, splitStatements } from "../../sql/statements.ts";
import { isSymbol, isWord, type Token } from "../../sql/tokens.ts";
import { badInput } from "../../support/failure.ts";

/** What `set` and USE have said so far. Jobs share no session, so each carries this. */
export interface SqlSession {
  workspace?: string;
  schema?: string;
  cluster?: string;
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
  return splitStatements(script).flatMap((statement, number) => {
    const { text: sql, tokens } = statement;
    if (!isWord(tokens[0], "SET", "USE"))
      return [{ number, sql, session, isRead: !isAmbiguous(sql) && statementRisk(statement) === "read" }];
    const change = isWord(tokens[0], "USE")
      ? placeIn(statement)
      : { hints: { ...session.hints, ...hintIn(statement) } };
    session = { ...session, ...change, lines: [...session.lines, sql] };
    return [];
  });
}

function hintIn({ text, tokens }: Statement): Record<string, string> {
  const equals = tokens.findIndex((token) => isSymbol(token, "="));
  const [key, value] = [tokens.slice(1, equals), tokens.slice(equals + 1)];
  if (equals < 2 || value.length === 0) throw badInput(`Cannot read "${text}"`, "Write: set name = value;");
  const [first] = value as [Token];
  const written = text.slice(first.start - (tokens[0]?.start ?? 0));
  return { [key.map(nameOf).join("")]: value.length === 1 && first.kind === "string" ? first.value : written };
}

function placeIn({ text, tokens }: Statement): Partial<SqlSession> {
  const hasKind = tokens.length > 2 && isWord(tokens[1], "SCHEMA", "DATABASE", "VCLUSTER", "WORKSPACE");
  const kind = hasKind ? tokens[1]?.value : "SCHEMA";
  const [first, dot, second, ...rest] = tokens.slice(hasKind ? 2 : 1);
  if (first && !dot) {
    const name = nameOf(first);
    return kind === "VCLUSTER" ? { cluster: name } : kind === "WORKSPACE" ? { workspace: name } : { schema: name };
  }
  if (first && second && isSymbol(dot, ".") && rest.length === 0 && kind === "SCHEMA")
    return { workspace: nameOf(first), schema: nameOf(second) };
  throw badInput(`Cannot read "${text}"`, "Write: use schema name; or: use vcluster name;");
}

function nameOf({ kind, text, value }: Token): string {
  return kind === "word" ? text : value;
}
