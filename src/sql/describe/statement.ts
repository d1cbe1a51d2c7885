import type { Statement } from "../statements.ts";
import { describeDelete, describeMerge, describeUpdate } from "./changes.ts";
import {
  describeAlter,
  describeCopy,
  describeCreate,
  describeDrop,
  describeRefresh,
  describeTruncate,
} from "./definitions.ts";
import type { TableEffects } from "./effects.ts";
import { describeInsert } from "./insert.ts";
import { findWord, hasWord, isQuery, type SqlNode, tokenOf, toNodes } from "./nodes.ts";
import { namedQueries, readsIn } from "./reads.ts";
import { type Harm, harmOf, statementRisk } from "./risk.ts";

export interface StatementDescription extends TableEffects {
  /** In upper case. After a WITH, it is the word that follows the named queries. */
  verb: string;
  /** Where the verb stands in the statement's text. */
  verbAt: number;
  /** What a person should know before a yes. Absent for reads, new objects and statements that only add rows. */
  harm?: Harm;
  /** The statement if it is a query, or the query that feeds an INSERT or a CREATE … AS. */
  query?: string;
}

const CHANGE_NO_ROWS = "SET USE SHOW DESC DESCRIBE EXPLAIN OPTIMIZE ANALYZE VACUUM COMMENT GRANT REVOKE LIST".split(
  " ",
);

type Describer = (nodes: SqlNode[], lead: SqlNode[]) => TableEffects & { query?: SqlNode[] };

const DESCRIBERS: Record<string, Describer> = {
  INSERT: (nodes, lead) => describeInsert(lead, nodes),
  DELETE: (nodes, lead) => describeDelete(lead, nodes),
  UPDATE: (nodes, lead) => describeUpdate(lead, nodes),
  MERGE: (nodes, lead) => describeMerge(lead, nodes),
  CREATE: describeCreate,
  DROP: describeDrop,
  ALTER: describeAlter,
  TRUNCATE: describeTruncate,
  COPY: describeCopy,
  REFRESH: describeRefresh,
};

/** Which tables a statement reads and writes, and how. It never throws: what it cannot read has `isUnknown`. */
export function describeStatement(statement: Statement): StatementDescription {
  const { text, tokens } = statement;
  const all = toNodes(tokens);
  const afterWith = namedQueries(all).at(-1)?.end ?? 0;
  const insert = hasWord(all, afterWith, "FROM") ? findWord(all, ["INSERT"]) : all.length;
  const at = insert < all.length ? insert : afterWith;
  const [lead, nodes] = [all.slice(0, at), all.slice(at)];
  const offsetOf = (node: SqlNode | undefined): number => (node?.start ?? 0) - (tokens[0]?.start ?? 0);
  const verb = tokenOf(nodes[0])?.value ?? "SELECT";
  const risk = statementRisk(statement);
  const about = { verb, verbAt: offsetOf(nodes[0]), harm: harmOf(statement) };
  if (isQuery(nodes)) {
    const query = hasWord(nodes, 0, "VALUES", "FROM") ? undefined : text;
    return { ...about, reads: readsIn(all), writes: [], query, ...(risk !== "read" && { isUnknown: true }) };
  }
  const describer = Object.hasOwn(DESCRIBERS, verb) ? DESCRIBERS[verb] : undefined;
  if (!describer)
    return { ...about, reads: [], writes: [], ...(!CHANGE_NO_ROWS.includes(verb) && { isUnknown: true }) };
  const { query = [], ...effects } = describer(nodes, lead);
  const isOneQuery = isQuery(query) && !hasWord(query, 0, "VALUES") && !(at > 0 && hasWord(query, 0, "WITH"));
  return {
    ...about,
    ...effects,
    query: isOneQuery ? text.slice(0, about.verbAt) + text.slice(offsetOf(query[0])) : undefined,
  };
}
