import { BOOLEAN, type PlainKind, plain, STRING, typeName } from "../types.ts";
import { cast } from "../values/casts.ts";
import { unify } from "../values/common-type.ts";
import { caseWhen, operate } from "../values/operators.ts";
import { NULL, text, truth, Value } from "../values/value.ts";
import { custom, type FunctionParameter, type FunctionTable, fn, type SqlFunction } from "./define.ts";

/** DuckDB's function of this name, over arguments of one type. */
const overAlike = (name: string, takes: FunctionParameter[]): SqlFunction =>
  custom(takes, (call, ...args) => {
    const alike = unify(args, call);
    return new Value(`${name}(${alike.join(", ")})`, (alike[0] ?? NULL).type);
  });

const castTo = (kind: PlainKind): SqlFunction => custom(["any"], (call, value) => cast(value, plain(kind), call));
const isNull = fn(["any"], BOOLEAN, "$1 IS NULL");
const isNotNull = fn(["any"], BOOLEAN, "$1 IS NOT NULL");

export const CONDITIONAL_FUNCTIONS: FunctionTable = {
  coalesce: overAlike("coalesce", ["any", "any..."]),
  nvl: overAlike("coalesce", ["any", "any"]),
  ifnull: overAlike("coalesce", ["any", "any"]),
  // Both skip NULLs, in ClickZetta as in DuckDB.
  greatest: overAlike("greatest", ["any", "any..."]),
  least: overAlike("least", ["any", "any..."]),
  if: custom(["any", "any", "any?"], (call, test, yes, no = NULL) => caseWhen(call, test, yes, no)),
  multiif: custom(["any", "any", "any", "any..."], caseWhen),
  nvl2: custom(["any", "any", "any"], (call, value, yes, no) => caseWhen(call, truth(`${value} IS NOT NULL`), yes, no)),
  nullif: custom(["any", "any"], (call, value, other) =>
    caseWhen(call, operate("=", [value, other], call), NULL, value),
  ),
  decode: custom(["any", "any", "any", "any..."], (call, value, ...parts) =>
    caseWhen(
      call,
      ...parts.map((part, at) => (at % 2 || at === parts.length - 1 ? part : operate("<=>", [value, part], call))),
    ),
  ),
  isnull: isNull,
  is_null: isNull,
  isnotnull: isNotNull,
  is_not_null: isNotNull,
  is_true: fn(["boolean"], BOOLEAN, "$1 IS TRUE"),
  is_false: fn(["boolean"], BOOLEAN, "$1 IS FALSE"),
  raise_error: fn(["string"], STRING, "error($1)"),
  assert_true: fn(["boolean", "string=assertion failed"], STRING, "CASE WHEN $1 THEN NULL ELSE error($2) END"),

  typeof: custom(["any"], (_, { type }) => text(typeName(type))),
  current_schema: custom([], ({ session }) => text(session.schema)),
  boolean: castTo("boolean"),
  tinyint: castTo("tinyint"),
  smallint: castTo("smallint"),
  int: castTo("int"),
  bigint: castTo("bigint"),
  float: castTo("float"),
  double: castTo("double"),
  string: castTo("string"),
  binary: castTo("binary"),
  date: castTo("date"),
  timestamp: castTo("timestamp_ltz"),
  timestamp_ntz: castTo("timestamp_ntz"),
};
