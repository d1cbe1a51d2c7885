import type { LocalSession } from "../session.ts";
import { BOOLEAN, duckString, duckType, INT, type SqlType, STRING, VOID } from "../types.ts";

/** An expression in DuckDB's SQL, safe to put anywhere without brackets, and its type in ClickZetta. */
export class Value {
  readonly sql: string;
  readonly type: SqlType;
  /** Set where the statement wrote a plain string, number or boolean. */
  readonly constant: string | number | boolean | undefined;
  /** Set for a bare column or field. */
  readonly name: string | undefined;

  constructor(sql: string, type: SqlType, constant?: string | number | boolean, name?: string) {
    this.sql = sql;
    this.type = type;
    this.constant = constant;
    this.name = name;
  }

  toString(): string {
    return this.sql;
  }
}

/** What translating a value may ask and tell. */
export interface Context {
  session: LocalSession;
  warn(message: string): void;
}

export const NULL = new Value("NULL", VOID);
export const text = (value: string): Value => new Value(duckString(value), STRING, value);
export const integer = (value: number): Value => new Value(`(${value})`, INT, value);
export const truth = (sql: string): Value => new Value(`(${sql})`, BOOLEAN);

/** For SQL whose value fits the type, where DuckDB might choose a neighbouring one. */
export function typed(sql: string, type: SqlType): Value {
  return new Value(`CAST(${sql} AS ${duckType(type)})`, type);
}

export const unmatched = (what: string): string => `${what} is not known to match ClickZetta, whose result may differ`;

/** Starts a warning that is raised while rows are read. DuckDB's log carries it out. */
export const ROW_WARNING = "cz: ";

/** The same value, with a warning if some row meets a case that the manual does not settle. */
export function warnIf(condition: string, what: string, value: Value): Value {
  const log = `write_log(${duckString(ROW_WARNING + unmatched(what))}, level := 'warning')`;
  return new Value(`CASE WHEN (CASE WHEN ${condition} THEN ${log} END) IS NULL THEN ${value} END`, value.type);
}

const LONG_SQL = 200;

/**
 * Builds SQL that may name its arguments more than once. If that would draw a random number twice, or make nested
 * calls grow exponentially, the arguments are computed once and handed to a lambda.
 */
export function computeOnce<Args extends Value[]>(args: [...Args], build: (...args: Args) => Value): Value {
  const direct = build(...args);
  const isCostly = ({ sql }: Value): boolean => sql.length > LONG_SQL || /\b(random|uuid)\(/.test(sql);
  const isRepeated = ({ sql }: Value): boolean => direct.sql.indexOf(sql) !== direct.sql.lastIndexOf(sql);
  if (!args.some((arg) => arg.constant === undefined && isCostly(arg) && isRepeated(arg))) return direct;

  const fields = `{${args.map((arg, at) => `'a${at}': ${arg}`).join(", ")}}`;
  // Equal expressions must come out as equal text, or GROUP BY would not know them again.
  const name = `cz_args${fields.length}`;
  const bound = args.map((arg, at) =>
    arg.constant === undefined ? new Value(`${name}['a${at}']`, arg.type, undefined, arg.name) : arg,
  );
  const body = build(...(bound as Args));
  return new Value(`list_transform([${fields}], lambda ${name}: ${body})[1]`, body.type);
}

/** `list`, with `change` applied to each element. */
export function eachElement(list: string, element: SqlType, change: (element: Value) => Value | string): string {
  return `list_transform(${list}, lambda cz_item: ${change(new Value("cz_item", element))})`;
}

export function fieldOf(struct: Value, name: string, type: SqlType): Value {
  return new Value(`struct_extract(${struct}, ${duckString(name)})`, type, undefined, name);
}
