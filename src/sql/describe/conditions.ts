// Which rows a WHERE or a PARTITION clause picks.
import { literalIn } from "./literals.ts";
import {
  expressionText,
  hasSymbol,
  hasWord,
  inside,
  isQuery,
  nameAt,
  nameOf,
  type SqlNode,
  splitList,
  splitNodes,
  tokenOf,
  tokensIn,
} from "./nodes.ts";

export const COMPARISONS = ["=", "<", "<=", ">", ">=", "in", "other"] as const;

/** One thing that holds for every row that a statement reads or writes in a table. */
export interface RowFilter {
  /** A column, or an expression such as `to_date (paid_at)`. */
  column: string;
  /** With `other`, `value` is the whole condition, which we cannot read. */
  op: (typeof COMPARISONS)[number];
  /** A literal's text, or an expression's. With `in`, a JSON list of literals. */
  value: string;
  isLiteral: boolean;
}

/** A filter in a query of several tables. Without an alias it is about whichever table has the column. */
export interface AliasedFilter extends RowFilter {
  alias?: string;
}

const MIRRORED = { "=": "=", "<": ">", "<=": ">=", ">": "<", ">=": "<=" } as const;
const NOT_COLUMNS = new Set(
  `AS INTERVAL DATE TIMESTAMP STRING INT BIGINT NULL TRUE FALSE CURRENT_DATE CURRENT_TIMESTAMP
  YEAR YEARS MONTH MONTHS WEEK WEEKS DAYS HOURS MINUTE MINUTES SECOND SECONDS`.split(/\s+/),
);

/** The parts of a condition that are joined by AND. With an OR among them, the whole is one part. */
export function conjuncts(nodes: SqlNode[]): SqlNode[][] {
  const only = nodes.length === 1 && inside(nodes[0]);
  if (only && !isQuery(only)) return conjuncts(only);
  if (splitNodes(nodes, (at) => hasWord(nodes, at, "OR")).length > 1) return [nodes];
  let isInBetween = false;
  const parts = splitNodes(nodes, (at) => {
    isInBetween ||= hasWord(nodes, at, "BETWEEN");
    if (!hasWord(nodes, at, "AND")) return false;
    const separates = !isInBetween;
    isInBetween = false;
    return separates;
  });
  return parts.length > 1 ? parts.flatMap(conjuncts) : parts.filter((part) => part.length > 0);
}

export function filtersIn(condition: SqlNode[]): AliasedFilter[] {
  return conjuncts(condition)
    .filter((part) => !/^(true|(\d+) = \2)$/.test(expressionText(part)))
    .flatMap(
      (part) => comparisonIn(part) ?? { column: "", op: "other", value: expressionText(part), isLiteral: false },
    );
}

function comparisonIn(nodes: SqlNode[]): AliasedFilter[] | undefined {
  if (nodes.some((_, at) => hasWord(nodes, at, "OR", "NOT", "CASE"))) return undefined;
  const at = nodes.findIndex(
    (_, place) => hasSymbol(nodes, place, ...Object.keys(MIRRORED)) || hasWord(nodes, place, "BETWEEN", "IN", "LIKE"),
  );
  if (at < 1) return undefined;
  const [left, right] = [nodes.slice(0, at), nodes.slice(at + 1)];
  const operator = tokenOf(nodes[at])?.value ?? "";
  const filter = (column: SqlNode[], op: RowFilter["op"], value: SqlNode[]): AliasedFilter[] | undefined =>
    isConstant(value) && !isConstant(column) ? [{ ...columnIn(column), op, ...constantIn(value) }] : undefined;
  if (operator === "BETWEEN") {
    const [low = [], high = []] = splitNodes(right, (place) => hasWord(right, place, "AND"));
    const [from, to] = [filter(left, ">=", low), filter(left, "<=", high)];
    return from && to && [...from, ...to];
  }
  if (operator === "LIKE") {
    const [prefix] = filter(left, "=", right) ?? [];
    const isPrefix = prefix?.isLiteral && /^[^%]+%$/.test(prefix.value);
    return isPrefix
      ? [{ ...prefix, column: `start of ${prefix.column}`, value: prefix.value.slice(0, -1) }]
      : undefined;
  }
  if (operator === "IN") {
    const listed = splitList(inside(right[0]) ?? []);
    if (listed.length === 1) return filter(left, "=", listed[0] ?? []);
    const values = listed.map(literalIn);
    if (values.includes(undefined)) return undefined;
    return [{ ...columnIn(left), op: "in", value: JSON.stringify(values), isLiteral: true }];
  }
  const op = operator as keyof typeof MIRRORED;
  return filter(left, op, right) ?? filter(right, MIRRORED[op], left);
}

function columnIn(nodes: SqlNode[]): Pick<AliasedFilter, "column" | "alias"> {
  const tokens = tokensIn(nodes);
  const alias = nameOf(tokens.findLast((_, at) => hasSymbol(tokens, at + 1, ".")));
  return { column: expressionText(nodes), ...(alias && { alias }) };
}

/** An expression without a column or a query in it. */
export function isConstant(nodes: SqlNode[]): boolean {
  // `day` is a common column too.
  const isUnit = (at: number): boolean =>
    hasWord(nodes, at, "DAY", "HOUR") && nodes.some((_, on) => hasWord(nodes, on, "INTERVAL"));
  return (
    nodes.length > 0 &&
    nodes.every((node, at) => {
      if (node.kind === "brackets")
        return node.nodes.length === 0 || isConstant(node.nodes.slice(hasWord(nodes, at - 1, "DATEADD") ? 1 : 0));
      if (node.kind !== "word") return node.kind !== "name";
      const isCall = inside(nodes[at + 1]) !== undefined && node.value !== "SELECT";
      return isCall || NOT_COLUMNS.has(node.value) || isUnit(at);
    })
  );
}

export function constantIn(nodes: SqlNode[]): Pick<RowFilter, "value" | "isLiteral"> {
  const literal = literalIn(nodes);
  return { value: literal ?? expressionText(nodes), isLiteral: literal !== undefined };
}

/** `t.a` or `a`, and nothing more. */
export function plainColumn(nodes: SqlNode[]): { name: string; alias?: string } | undefined {
  const { parts, end } = nameAt(nodes, 0);
  const name = parts.at(-1);
  return name && end === nodes.length ? { name, alias: parts.at(-2) } : undefined;
}

/** The columns of the table `alias` that a condition makes equal to other columns. */
export function equalColumns(
  condition: SqlNode[],
  alias: string | undefined,
): { own: string; other: { name: string; alias?: string } }[] {
  return conjuncts(condition).flatMap((part) => {
    const sides = splitNodes(part, (at) => hasSymbol(part, at, "=", "<=>")).map(plainColumn);
    const [own, other] = sides[0]?.alias === alias ? sides : [...sides].reverse();
    return own && other && own.alias === alias ? [{ own: own.name, other }] : [];
  });
}
