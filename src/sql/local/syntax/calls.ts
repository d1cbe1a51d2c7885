import { text } from "../values/value.ts";
import type { Cursor } from "./cursor.ts";
import type { Call, Expression, Ordering, Window } from "./tree.ts";
import { readType } from "./type-names.ts";

interface Expressions {
  read(): Expression;
  list(): Expression[];
  arithmetic(): Expression;
}

/** These take a unit of time as a bare word. */
const WITH_UNIT = ["timestampadd", "timestampdiff", "dateadd", "datediff", "date_add", "date_diff"];
const TRIMS = { BOTH: "trim", LEADING: "ltrim", TRAILING: "rtrim" };
const FRAME_WORDS = ["ROWS", "RANGE", "BETWEEN", "AND", "UNBOUNDED", "PRECEDING", "FOLLOWING", "CURRENT ROW"];

const word = (value: string): Expression => ({ kind: "literal", value: text(value) });

/** Reads a function's call from its opening bracket, with the keywords that may stand inside and after it. */
export class CallReader {
  readonly #cursor: Cursor;
  readonly #expressions: Expressions;

  constructor(cursor: Cursor, expressions: Expressions) {
    this.#cursor = cursor;
    this.#expressions = expressions;
  }

  read(name: string): Expression {
    const cursor = this.#cursor;
    if (name !== "cast" && name !== "try_cast") return this.call(name);
    return cursor.inBrackets(() => {
      const operand = this.#expressions.read();
      cursor.expect("AS");
      return { kind: "cast", operand, type: readType(cursor), isTry: name === "try_cast" };
    });
  }

  call(name: string): Call {
    const cursor = this.#cursor;
    const call: Call = { kind: "call", name, args: [] };
    cursor.inBrackets(() => cursor.sees(")") || this.#inside(call));
    if (cursor.take("WITHIN GROUP")) call.orderBy = cursor.inBrackets(() => this.orderBy());
    if (cursor.take("FILTER ( WHERE")) {
      call.filter = this.#expressions.read();
      cursor.expect(")");
    }
    if (cursor.take("IGNORE NULLS", "RESPECT NULLS") === "IGNORE NULLS") call.ignoresNulls = true;
    if (cursor.take("OVER")) call.over = this.window();
    return call;
  }

  /** Empty if no ORDER BY comes next. NULL counts as the smallest value. */
  orderBy(): Ordering[] {
    const cursor = this.#cursor;
    if (!cursor.take("ORDER BY", "SORT BY")) return [];
    return cursor.list(() => {
      const key = this.#expressions.read();
      const order = cursor.take("ASC", "DESC") ?? "ASC";
      const nulls = cursor.take("NULLS FIRST", "NULLS LAST") ?? (order === "ASC" ? "NULLS FIRST" : "NULLS LAST");
      return { key, direction: `${order} ${nulls}` };
    });
  }

  window(): Window {
    const cursor = this.#cursor;
    if (!cursor.sees("(")) return { base: cursor.name().toLowerCase(), partitionBy: [], orderBy: [], frame: [] };
    return cursor.inBrackets(() => {
      const hasBase = cursor.seesName() && cursor.word(1) !== "BY" && !FRAME_WORDS.includes(cursor.word());
      const base = hasBase ? cursor.name().toLowerCase() : undefined;
      const partitionBy = cursor.take("PARTITION BY", "DISTRIBUTE BY") ? this.#expressions.list() : [];
      const orderBy = this.orderBy();
      const frame: Window["frame"] = [];
      if (cursor.sees("ROWS") || cursor.sees("RANGE")) {
        while (!cursor.sees(")")) frame.push(cursor.take(...FRAME_WORDS) ?? this.#expressions.arithmetic());
      }
      return { base, partitionBy, orderBy, frame };
    });
  }

  #inside(call: Call): void {
    const cursor = this.#cursor;
    call.isDistinct = cursor.take("DISTINCT", "ALL") === "DISTINCT";
    if (this.#withKeywords(call)) return;
    call.args = cursor.list(() => this.#argument());
    // substring(text FROM 2 FOR 3)
    while (call.name.startsWith("substr") && cursor.take("FROM", "FOR")) call.args.push(this.#expressions.read());
    if (cursor.take("IGNORE NULLS", "RESPECT NULLS") === "IGNORE NULLS") call.ignoresNulls = true;
    call.orderBy = cursor.take("WITHIN GROUP") ? cursor.inBrackets(() => this.orderBy()) : this.orderBy();
    if (cursor.take("SEPARATOR")) call.args.push(this.#expressions.read());
    const [first] = call.args;
    if (WITH_UNIT.includes(call.name) && call.args.length === 3 && first?.kind === "name") {
      call.args[0] = word(first.parts.join("."));
    }
  }

  /** EXTRACT(unit FROM time), POSITION(part IN text) and TRIM(side characters FROM text). */
  #withKeywords(call: Call): boolean {
    const cursor = this.#cursor;
    if (call.name === "extract" && cursor.word(1) === "FROM") {
      const unit = cursor.next().value;
      cursor.next();
      call.args = [word(unit), this.#expressions.read()];
      return true;
    }
    if (call.name !== "position" && call.name !== "trim") return false;
    const side = call.name === "trim" && cursor.take("BOTH", "LEADING", "TRAILING");
    if (side) call.name = TRIMS[side];
    call.args = cursor.sees("FROM") ? [] : cursor.list(() => this.#expressions.arithmetic());
    if (cursor.take("IN")) call.args.push(this.#expressions.read());
    else if (cursor.take("FROM")) call.args.unshift(this.#expressions.read());
    return true;
  }

  #argument(): Expression {
    const cursor = this.#cursor;
    let ahead = 1;
    if (cursor.sees("(")) while (cursor.seesName(ahead) && /^[,)]$/.test(cursor.word(ahead + 1))) ahead += 2;
    if (cursor.word(ahead) !== "->" || cursor.peek(ahead + 1)?.text === ">") return this.#expressions.read();
    const parameters = cursor.sees("(") ? cursor.nameList() : [cursor.name()];
    cursor.expect("->");
    return { kind: "lambda", parameters, body: this.#expressions.read() };
  }
}
