import type { SqlType } from "../types.ts";
import type { OperatorName } from "../values/operators.ts";
import type { Value } from "../values/value.ts";

export type Expression =
  | { kind: "literal"; value: Value }
  | { kind: "name"; parts: string[] }
  | Star
  | Call
  | { kind: "operator"; name: OperatorName; operands: Expression[] }
  | { kind: "cast"; operand: Expression; type: SqlType; isTry?: boolean }
  | { kind: "interval"; count: Expression; unit: string }
  | { kind: "field"; operand: Expression; name: string }
  | { kind: "lambda"; parameters: string[]; body: Expression }
  | { kind: "subquery" | "exists"; query: Query }
  | { kind: "in"; operand: Expression; query: Query };

export interface Star {
  kind: "star";
  qualifier: string[];
  except: string[];
}

export interface Call {
  kind: "call";
  /** In lower case. */
  name: string;
  args: Expression[];
  /** A struct written as `(a, b)`. */
  isBrackets?: boolean;
  isDistinct?: boolean;
  ignoresNulls?: boolean;
  orderBy?: Ordering[];
  filter?: Expression;
  over?: Window;
}

export interface Window {
  /** The named window that this one builds on. */
  base?: string;
  partitionBy: Expression[];
  orderBy: Ordering[];
  /** ROWS or RANGE, as keywords and offsets. */
  frame: (string | Expression)[];
}

export interface Ordering {
  key: Expression;
  /** With the place of NULLs always said. */
  direction: string;
}

export interface Query {
  kind: "query";
  with: { name: string; columns?: string[]; query: Query }[];
  isRecursive: boolean;
  body: QueryBody;
  orderBy: Ordering[];
  limit?: Expression;
  offset?: Expression;
}

export type QueryBody =
  | Query
  | Select
  | { kind: "values"; rows: Expression[][] }
  | { kind: "set"; operator: string; left: QueryBody; right: QueryBody };

export interface SelectItem {
  expression: Expression;
  /** Several only for a function such as explode. */
  aliases: string[];
  text: string;
}

/** A key, or ROLLUP, CUBE, GROUPING SETS or plain brackets around more. */
export type Grouping = Expression | { kind: "group"; word: string; parts: Grouping[] };

export interface Select {
  kind: "select";
  isDistinct: boolean;
  items: SelectItem[];
  from?: Relation;
  where?: Expression;
  groupBy?: Grouping[] | "ALL";
  having?: Expression;
  qualify?: Expression;
  windows: Map<string, Window>;
}

export interface Alias {
  alias?: string;
  columns?: string[];
}

export type Relation =
  | ({ kind: "table"; name: string[] } & Alias)
  | ({ kind: "subquery"; query: QueryBody } & Alias)
  | ({ kind: "function"; call: Call; isOuter?: boolean } & Alias)
  | Join;

export interface Join {
  kind: "join";
  type: "INNER" | "LEFT" | "RIGHT" | "FULL" | "SEMI" | "ANTI";
  left: Relation;
  right: Relation;
  on?: Expression;
  using?: string[] | "NATURAL";
}
