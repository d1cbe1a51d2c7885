import { BOOLEAN } from "../types.ts";
import type { OperatorName } from "../values/operators.ts";
import { NULL, Value } from "../values/value.ts";
import { CallReader } from "./calls.ts";
import type { Cursor } from "./cursor.ts";
import { readInterval, seesInterval } from "./intervals.ts";
import { readLiteral } from "./literals.ts";
import type { Expression, Query } from "./tree.ts";
import { readType } from "./type-names.ts";

/** From the loosest to the tightest. Comparisons and all that is looser are read apart. */
const LEVELS = [["|"], ["^"], ["&"], ["+", "-", "||"], ["*", "/", "%", "DIV"]] as const;
const COMPARISONS = {
  "= =": "=",
  "=": "=",
  "!=": "<>",
  "<>": "<>",
  "<=>": "<=>",
  "<=": "<=",
  ">=": ">=",
  "<": "<",
  ">": ">",
} as const;
/** Words that no expression starts with, unless they are quoted. */
const NO_NAME = new Set("SELECT FROM WHERE HAVING UNION JOIN ON AND OR AS WHEN THEN ELSE".split(" "));
const WITHOUT_BRACKETS = ["CURRENT_DATE", "CURRENT_TIMESTAMP", "LOCALTIMESTAMP"];

export const operation = (name: OperatorName, ...operands: Expression[]): Expression => ({
  kind: "operator",
  name,
  operands,
});
const literal = (value: Value): Expression => ({ kind: "literal", value });
const call = (name: string, ...args: Expression[]): Expression => ({ kind: "call", name, args });
const negatedIf = (not: unknown, test: Expression): Expression => (not ? operation("NOT", test) : test);

/** Reads expressions, with the manual's precedence. */
export class ExpressionReader {
  readonly calls: CallReader;
  readonly #cursor: Cursor;
  readonly #readQuery: () => Query;

  constructor(cursor: Cursor, readQuery: () => Query) {
    this.#cursor = cursor;
    this.#readQuery = readQuery;
    this.calls = new CallReader(cursor, this);
  }

  read(): Expression {
    return this.#joined("OR", () => this.#joined("AND", () => this.#negation()));
  }

  list(): Expression[] {
    return this.#cursor.list(() => this.read());
  }

  /** Stops before a comparison, and before words such as IN and AND. */
  arithmetic(level = 0): Expression {
    const symbols = LEVELS[level];
    if (!symbols) return this.#signed();
    let left = this.arithmetic(level + 1);
    for (let symbol = this.#cursor.take(...symbols); symbol; symbol = this.#cursor.take(...symbols)) {
      left = operation(symbol, left, this.arithmetic(level + 1));
    }
    return left;
  }

  seesQuery(): boolean {
    return ["( SELECT", "( WITH", "( VALUES ("].some((start) => this.#cursor.sees(start));
  }

  #joined(word: "AND" | "OR", read: () => Expression): Expression {
    const parts = [read()];
    while (this.#cursor.take(word)) parts.push(read());
    return parts.length > 1 ? operation(word, ...parts) : (parts[0] as Expression);
  }

  #negation(): Expression {
    if (this.#cursor.take("NOT", "!")) return operation("NOT", this.#negation());
    let left = this.arithmetic();
    for (let test = this.#test(left); test; test = this.#test(left)) left = test;
    return left;
  }

  #test(left: Expression): Expression | undefined {
    const cursor = this.#cursor;
    const symbol = cursor.take(...(Object.keys(COMPARISONS) as (keyof typeof COMPARISONS)[]));
    if (symbol) return operation(COMPARISONS[symbol], left, this.arithmetic());
    if (cursor.take("IS")) return negatedIf(cursor.take("NOT"), this.#is(left));
    const not = /^(IN|BETWEEN|[IR]?LIKE|REGEXP)$/.test(cursor.word(1)) && cursor.take("NOT");
    const word = cursor.take("IN", "BETWEEN", "LIKE", "ILIKE", "RLIKE", "REGEXP");
    if (word === "LIKE" || word === "ILIKE") return this.#like(word, left, not);
    if (word === "RLIKE" || word === "REGEXP") return negatedIf(not, call("rlike", left, this.arithmetic()));
    if (word === "BETWEEN") {
      const low = this.arithmetic();
      cursor.expect("AND");
      return negatedIf(not, operation("BETWEEN", left, low, this.arithmetic()));
    }
    if (!word) return undefined;
    if (this.seesQuery())
      return negatedIf(not, { kind: "in", operand: left, query: cursor.inBrackets(this.#readQuery) });
    return negatedIf(not, operation("IN", left, ...cursor.inBrackets(() => this.list())));
  }

  #is(left: Expression): Expression {
    const what = this.#cursor.expect("NULL", "UNKNOWN", "TRUE", "FALSE", "DISTINCT FROM");
    if (what === "DISTINCT FROM") return operation("NOT", operation("<=>", left, this.arithmetic()));
    if (what === "NULL" || what === "UNKNOWN") return operation("IS NULL", left);
    return operation("<=>", left, literal(new Value(what, BOOLEAN)));
  }

  #like(word: "LIKE" | "ILIKE", left: Expression, not: unknown): Expression {
    const cursor = this.#cursor;
    const test = (...pattern: Expression[]): Expression => negatedIf(not, operation(word, left, ...pattern));
    const many = cursor.take("ANY", "SOME", "ALL");
    if (many)
      return operation(many === "ALL" ? "AND" : "OR", ...cursor.inBrackets(() => this.list()).map((one) => test(one)));
    const pattern = this.arithmetic();
    return cursor.take("ESCAPE") ? test(pattern, this.arithmetic()) : test(pattern);
  }

  #signed(): Expression {
    const cursor = this.#cursor;
    const sign = cursor.take("-", "+", "~");
    if (sign) return sign === "+" ? this.#signed() : operation(sign === "-" ? "NEGATE" : sign, this.#signed());
    let operand = this.#primary();
    for (let step = cursor.take("::", "[", "."); step; step = cursor.take("::", "[", ".")) {
      if (step === "::") operand = { kind: "cast", operand, type: readType(cursor) };
      else if (step === ".") operand = { kind: "field", operand, name: cursor.name() };
      else {
        operand = operation("[]", operand, this.read());
        cursor.expect("]");
      }
    }
    return operand;
  }

  #primary(): Expression {
    const cursor = this.#cursor;
    const value = readLiteral(cursor);
    if (value) return literal(value);
    if (this.seesQuery()) return { kind: "subquery", query: cursor.inBrackets(this.#readQuery) };
    if (cursor.sees("(")) {
      const parts = cursor.inBrackets(() => this.list());
      return parts.length > 1
        ? { kind: "call", name: "struct", args: parts, isBrackets: true }
        : (parts[0] as Expression);
    }
    if (cursor.take("[", "ARRAY [")) {
      const elements = cursor.sees("]") ? [] : this.list();
      cursor.expect("]");
      return call("array", ...elements);
    }
    if (cursor.take("CASE")) return this.#case();
    if (seesInterval(cursor)) return readInterval(cursor, () => this.#signed());
    if (cursor.sees("EXISTS ( SELECT") || cursor.sees("EXISTS ( WITH")) {
      cursor.next();
      return { kind: "exists", query: cursor.inBrackets(this.#readQuery) };
    }
    if (cursor.word(1) !== "(" && WITHOUT_BRACKETS.includes(cursor.word())) return call(cursor.name().toLowerCase());
    return this.#named();
  }

  #named(): Expression {
    const cursor = this.#cursor;
    const parts: string[] = [];
    if (NO_NAME.has(cursor.word()) || !(cursor.seesName() || cursor.sees("*"))) throw cursor.unexpected("a value");
    do {
      if (cursor.take("*")) {
        const hasExceptions = cursor.sees("EXCEPT (") && cursor.word(2) !== "SELECT" && cursor.take("EXCEPT");
        return { kind: "star", qualifier: parts, except: hasExceptions ? cursor.nameList() : [] };
      }
      parts.push(cursor.name());
    } while (cursor.take("."));
    return cursor.sees("(") ? this.calls.read(parts.join(".").toLowerCase()) : { kind: "name", parts };
  }

  #case(): Expression {
    const cursor = this.#cursor;
    const subject = cursor.sees("WHEN") ? undefined : this.read();
    const parts: Expression[] = [];
    do {
      cursor.expect("WHEN");
      parts.push(subject ? operation("=", subject, this.read()) : this.read());
      cursor.expect("THEN");
      parts.push(this.read());
    } while (cursor.sees("WHEN"));
    parts.push(cursor.take("ELSE") ? this.read() : literal(NULL));
    cursor.expect("END");
    return operation("CASE", ...parts);
  }
}
