import { sqlFailed } from "../failures.ts";
import type { Expression } from "../syntax/tree.ts";
import { VOID } from "../types.ts";
import { cast, tryCast } from "../values/casts.ts";
import { comparable } from "../values/common-type.ts";
import { interval } from "../values/intervals.ts";
import { condition, member, operate } from "../values/operators.ts";
import { truth, Value } from "../values/value.ts";
import { translateCall } from "./calls.ts";
import { aliasSql, columnsOf, getColumn, inTurn, type Rows, type Scope } from "./scope.ts";

export async function translate(expression: Expression, scope: Scope): Promise<Value> {
  const { translation } = scope;
  switch (expression.kind) {
    case "literal":
      return expression.value;
    case "name":
      return getColumn(scope, expression.parts);
    case "call":
      return translateCall(expression, scope, translate);
    case "operator":
      return operate(expression.name, await translateAll(expression.operands, scope), translation);
    case "cast":
      return (expression.isTry ? tryCast : cast)(
        await translate(expression.operand, scope),
        expression.type,
        translation,
      );
    case "interval":
      return interval(await translate(expression.count, scope), expression.unit, translation);
    case "field":
      return member(await translate(expression.operand, scope), expression.name);
    case "exists":
      return truth(`EXISTS (${(await translation.query(expression.query, scope)).sql})`);
    case "subquery": {
      const { sql, columns } = await translation.query(expression.query, scope);
      if (columns.length !== 1) throw sqlFailed(`a subquery that stands for a value has ${columns.length} columns`);
      return new Value(`(${sql})`, columns[0]?.type ?? VOID);
    }
    case "in": {
      const { operand, query } = expression;
      const parts = operand.kind === "call" && operand.name === "struct" ? operand.args : [operand];
      return isAmong(await translateAll(parts, scope), await translation.query(query, scope), scope);
    }
    default:
      throw sqlFailed(`${expression.kind === "star" ? "*" : "a lambda"} cannot stand for a value here`);
  }
}

export function translateAll(expressions: Expression[], scope: Scope): Promise<Value[]> {
  return inTurn(expressions, (expression) => translate(expression, scope));
}

/** ` WHERE …` and the like; empty with no test. */
export async function clause(word: string, test: Expression | undefined, scope: Scope): Promise<string> {
  return test ? ` ${word} ${condition(await translate(test, scope), scope.translation)}` : "";
}

function isAmong(values: Value[], rows: Rows, { translation }: Scope): Value {
  if (values.length !== rows.columns.length)
    throw sqlFailed(`IN compares ${values.length} with ${rows.columns.length} columns`);
  const alias = translation.newAlias();
  const pairs = columnsOf(rows.columns, alias, []).map(({ value }, at) =>
    comparable([values[at] as Value, value], translation),
  );
  const [left, right] = [0, 1].map((side) => pairs.map((pair) => pair[side]).join(", "));
  return truth(`(${left}) IN (SELECT ${right} FROM (${rows.sql}) AS ${aliasSql(alias, rows.columns)})`);
}
