import type { Cursor } from "./cursor.ts";
import { ExpressionReader } from "./expressions.ts";
import type { Alias, Grouping, Join, Query, QueryBody, Relation, Select, SelectItem } from "./tree.ts";

/** Words that continue a statement, and so cannot be an alias without AS. */
const NO_ALIAS = new Set(
  `FROM WHERE GROUP HAVING QUALIFY WINDOW ORDER SORT DISTRIBUTE CLUSTER LIMIT OFFSET UNION INTERSECT EXCEPT MINUS JOIN
  INNER LEFT RIGHT FULL CROSS NATURAL SEMI ANTI LATERAL ON USING SET WHEN SELECT INSERT`.split(/\s+/),
);
const JOINS: Record<string, Join["type"]> = {
  JOIN: "INNER",
  "INNER JOIN": "INNER",
  "CROSS JOIN": "INNER",
  "LEFT JOIN": "LEFT",
  "LEFT OUTER JOIN": "LEFT",
  "RIGHT JOIN": "RIGHT",
  "RIGHT OUTER JOIN": "RIGHT",
  "FULL JOIN": "FULL",
  "FULL OUTER JOIN": "FULL",
  "SEMI JOIN": "SEMI",
  "LEFT SEMI JOIN": "SEMI",
  "ANTI JOIN": "ANTI",
  "LEFT ANTI JOIN": "ANTI",
};

/** Reads queries, and the parts of them that other statements share. */
export class QueryReader {
  readonly expressions: ExpressionReader;
  readonly #cursor: Cursor;

  constructor(cursor: Cursor) {
    this.#cursor = cursor;
    this.expressions = new ExpressionReader(cursor, () => this.read());
  }

  read(head = this.with()): Query {
    const cursor = this.#cursor;
    const query: Query = { kind: "query", ...head, body: this.#union(), orderBy: [] };
    // These only place rows on workers.
    if (cursor.take("DISTRIBUTE BY", "CLUSTER BY")) this.expressions.list();
    query.orderBy = this.expressions.calls.orderBy();
    if (cursor.take("LIMIT") && !cursor.take("ALL")) query.limit = this.expressions.read();
    if (query.limit && cursor.take(",")) [query.offset, query.limit] = [query.limit, this.expressions.read()];
    if (cursor.take("OFFSET")) query.offset = this.expressions.read();
    return query;
  }

  with(): Pick<Query, "with" | "isRecursive"> {
    const cursor = this.#cursor;
    const start = cursor.take("WITH RECURSIVE", "WITH");
    const read = (): Query["with"][number] => {
      const [name, columns] = [cursor.name(), cursor.sees("(") ? cursor.nameList() : undefined];
      cursor.take("AS");
      return { name, columns, query: cursor.inBrackets(() => this.read()) };
    };
    return { with: start ? cursor.list(read) : [], isRecursive: start === "WITH RECURSIVE" };
  }

  alias(): Alias {
    const alias = this.#aliasName();
    return { alias, columns: alias && this.#cursor.sees("(") ? this.#cursor.nameList() : undefined };
  }

  relation(): Relation {
    const cursor = this.#cursor;
    cursor.take("LATERAL");
    if (cursor.sees("VALUES")) return { kind: "subquery", query: this.#values(), ...this.alias() };
    let depth = 0;
    while (cursor.word(depth) === "(") depth++;
    if (depth > 0 && /^(SELECT|WITH|VALUES)$/.test(cursor.word(depth))) {
      return { kind: "subquery", query: cursor.inBrackets(() => this.read()), ...this.alias() };
    }
    if (depth > 0) return cursor.inBrackets(() => this.#from());
    if (NO_ALIAS.has(cursor.word())) throw cursor.unexpected("a table");
    const name = cursor.dottedName();
    if (!cursor.sees("(")) return { kind: "table", name, ...this.alias() };
    return { kind: "function", call: this.expressions.calls.call(name.join(".").toLowerCase()), ...this.alias() };
  }

  #aliasName(): string | undefined {
    const cursor = this.#cursor;
    return cursor.take("AS") || (cursor.seesName() && !NO_ALIAS.has(cursor.word())) ? cursor.name() : undefined;
  }

  /** INTERSECT binds tighter than the others. */
  #union(words = ["UNION", "EXCEPT", "MINUS"]): QueryBody {
    const cursor = this.#cursor;
    const side = (): QueryBody => (words.includes("UNION") ? this.#union(["INTERSECT"]) : this.#term());
    let left = side();
    for (let word = cursor.take(...words); word; word = cursor.take(...words)) {
      const operator = word.replace("MINUS", "EXCEPT") + (cursor.take("ALL", "DISTINCT") === "ALL" ? " ALL" : "");
      left = { kind: "set", operator, left, right: side() };
    }
    return left;
  }

  #term(): QueryBody {
    const cursor = this.#cursor;
    if (cursor.sees("(")) return cursor.inBrackets(() => this.read());
    return cursor.sees("VALUES") ? this.#values() : this.#select();
  }

  #values(): QueryBody {
    const { expressions } = this;
    const cursor = this.#cursor;
    cursor.expect("VALUES");
    const rows = cursor.list(() =>
      cursor.sees("(") ? cursor.inBrackets(() => expressions.list()) : [expressions.read()],
    );
    // A row may stand in a second pair of brackets.
    const opened = rows.map((row) =>
      row.length === 1 && row[0]?.kind === "call" && row[0].isBrackets ? row[0].args : row,
    );
    return { kind: "values", rows: opened };
  }

  #select(): Select {
    const { expressions } = this;
    const cursor = this.#cursor;
    cursor.expect("SELECT");
    const isDistinct = cursor.take("DISTINCT", "ALL") === "DISTINCT";
    const select: Select = { kind: "select", isDistinct, items: cursor.list(() => this.#item()), windows: new Map() };
    if (cursor.take("FROM")) select.from = this.#from();
    if (cursor.take("WHERE")) select.where = expressions.read();
    if (cursor.take("GROUP BY")) select.groupBy = cursor.take("ALL") ?? this.#groupBy();
    if (cursor.take("HAVING")) select.having = expressions.read();
    if (cursor.take("QUALIFY")) select.qualify = expressions.read();
    if (cursor.take("WINDOW")) {
      cursor.list(() => {
        const name = cursor.name().toLowerCase();
        cursor.expect("AS");
        select.windows.set(name, expressions.calls.window());
      });
    }
    if (cursor.take("QUALIFY")) select.qualify = expressions.read();
    return select;
  }

  #item(): SelectItem {
    const cursor = this.#cursor;
    const from = cursor.at;
    const expression = this.expressions.read();
    const text = cursor.textSince(from);
    if (cursor.sees("AS (") && cursor.take("AS")) return { expression, text, aliases: cursor.nameList() };
    if (cursor.sees("AS") && cursor.peek(1)?.kind === "string" && cursor.take("AS")) {
      cursor.context.warn("ClickZetta reads a quoted alias as a string, and may refuse it; put names in backticks");
      return { expression, text, aliases: [cursor.string()] };
    }
    const { alias, columns } = this.alias();
    return { expression, text, aliases: columns ?? (alias ? [alias] : []) };
  }

  #groupBy(): Grouping[] {
    const cursor = this.#cursor;
    const parts = cursor.list(() => this.#grouping());
    const word = cursor.take("WITH ROLLUP", "WITH CUBE")?.slice("WITH ".length);
    if (word) return [{ kind: "group", word, parts }];
    // In `GROUP BY a, b GROUPING SETS (…)`, only the sets count.
    return cursor.sees("GROUPING SETS") ? [this.#grouping()] : parts;
  }

  #grouping(isInSet = false): Grouping {
    const cursor = this.#cursor;
    const word = cursor.take("ROLLUP (", "CUBE (", "GROUPING SETS (", ...(isInSet ? ["("] : []));
    if (!word) return this.expressions.read();
    const parts = cursor.sees(")") ? [] : cursor.list(() => this.#grouping(word !== "("));
    cursor.expect(")");
    return { kind: "group", word: word.slice(0, -1), parts };
  }

  #from(): Relation {
    let left = this.relation();
    for (let joined = this.#join(left); joined; joined = this.#join(left)) left = joined;
    return left;
  }

  #join(left: Relation): Join | undefined {
    const cursor = this.#cursor;
    if (cursor.take("LATERAL VIEW", ", LATERAL VIEW"))
      return { kind: "join", type: "INNER", left, right: this.#lateralView() };
    if (cursor.take(",")) return { kind: "join", type: "INNER", left, right: this.relation() };
    const natural = cursor.take("NATURAL");
    const type = JOINS[cursor.take(...Object.keys(JOINS)) ?? ""];
    if (!type) return undefined;
    const join: Join = { kind: "join", type, left, right: this.relation(), using: natural };
    if (cursor.take("ON")) join.on = this.expressions.read();
    else if (cursor.take("USING")) join.using = cursor.nameList();
    return join;
  }

  #lateralView(): Relation {
    const cursor = this.#cursor;
    const isOuter = cursor.take("OUTER") !== undefined;
    const call = this.expressions.calls.call(cursor.name().toLowerCase());
    const alias = cursor.sees("AS") ? undefined : this.#aliasName();
    const hasColumns = cursor.take("AS") || (cursor.seesName() && !NO_ALIAS.has(cursor.word()));
    return {
      kind: "function",
      call,
      isOuter,
      alias,
      columns: hasColumns ? cursor.list(() => cursor.name()) : undefined,
    };
  }
}
