import { notLocal, sqlFailed } from "../failures.ts";
import { type CallSite, fitArguments, type SqlFunction } from "../functions/define.ts";
import { GENERATORS } from "../functions/generators.ts";
import { borrowedWarning, FUNCTIONS, unknownFunction } from "../functions/index.ts";
import type { Call, Expression, Ordering, Window } from "../syntax/tree.ts";
import { duckName, duckType, VOID } from "../types.ts";
import { condition } from "../values/operators.ts";
import { computeOnce, typed, Value } from "../values/value.ts";
import { columnsUnder, inTurn, type Scope, within } from "./scope.ts";

type Translate = (expression: Expression, scope: Scope) => Promise<Value>;

/** Functions that we borrow under another name. */
const DUCK_NAMES = new Map([
  ["percentile_approx", "quantile_cont"],
  ["approx_percentile", "quantile_cont"],
  ["format_string", "printf"],
]);

export async function translateCall(call: Call, around: Scope, translate: Translate): Promise<Value> {
  const entry = FUNCTIONS.get(call.name);
  if (GENERATORS.has(call.name)) throw sqlFailed(`${call.name} must stand alone in a SELECT list, or in LATERAL VIEW`);
  const scope = (entry?.isAggregate && !call.over && around.inAggregate) || around;
  const args = await argumentsOf(call, entry, scope, translate);
  const site = await callSite(call, scope, translate);
  if (call.name === "max_pt")
    return latestPartition(String(fitArguments(["constant"], args, site)[0]?.constant), scope);
  if (call.name === "group_concat" && call.isDistinct && call.orderBy?.length)
    site.warn("ClickZetta's manual says that group_concat refuses DISTINCT together with ORDER BY");
  if (!entry) return borrow(site, args, scope);
  if (entry.isAggregate) return entry.write(site, ...fitArguments(entry.takes, args, site));
  if (call.over || call.filter || call.isDistinct)
    throw sqlFailed(`${call.name} is not an aggregate or window function`);
  const fitted = fitArguments(entry.takes, args, site);
  return entry.lambdaTakes
    ? entry.write(site, ...fitted)
    : computeOnce(fitted, (...once) => entry.write(site, ...once));
}

/** The largest value of a table's first partition column. */
async function latestPartition(name: string, { translation }: Scope): Promise<Value> {
  const table = await translation.catalog.get(name.split("."), translation.session);
  const keys = table.notes?.partitionedBy;
  if (keys?.length === 0) throw sqlFailed(`${table.name} has no partitions`);
  const column = table.columns.find((one) => duckName(one.name) === keys?.[0]);
  if (!column) throw notLocal(`max_pt of ${table.name}, which is not known to be partitioned by a plain column,`);
  return new Value(`(SELECT max(${duckName(column.name)}) FROM ${table.sql})`, column.type);
}

async function argumentsOf(
  call: Call,
  entry: SqlFunction | undefined,
  scope: Scope,
  translate: Translate,
): Promise<Value[]> {
  const args: Value[] = [];
  for (const arg of call.args) {
    if (arg.kind === "star") {
      if (call.name !== "count") args.push(...columnsUnder(scope.columns, arg.qualifier).map(({ value }) => value));
      else if (arg.qualifier.length > 0) throw notLocal(`count(${arg.qualifier.join(".")}.*)`);
    } else if (arg.kind !== "lambda") args.push(await translate(arg, scope));
    else if (!entry?.lambdaTakes) throw notLocal(`${call.name} with a lambda`);
    else {
      const lambdaDepth = (scope.lambdaDepth ?? 0) + 1;
      const [item, place] = [`cz_item${lambdaDepth}`, `cz_place${lambdaDepth}`];
      const values = entry.lambdaTakes(args[0]?.type ?? VOID, item, place);
      const columns = values
        .slice(0, arg.parameters.length)
        .map((value, at) => ({ name: arg.parameters[at] ?? "", qualifier: [], value }));
      const body = await translate(arg.body, { ...within(scope, columns), lambdaDepth });
      args.push(new Value(`lambda ${item}, ${place}: ${body}`, body.type));
    }
  }
  return args;
}

async function callSite(call: Call, scope: Scope, translate: Translate): Promise<CallSite> {
  const { translation } = scope;
  const ordered = async (orderBy: Ordering[] = []): Promise<string> => {
    const keys = await inTurn(orderBy, async ({ key, direction }) => `${await translate(key, scope)} ${direction}`);
    return keys.length > 0 ? ` ORDER BY ${keys.join(", ")}` : "";
  };
  const over = async (window: Window): Promise<string> => {
    const { partitionBy, orderBy, frame } = withBase(window, scope);
    const keys = await inTurn(partitionBy, (key) => translate(key, scope));
    const bounds = await inTurn(frame, async (part) => (typeof part === "string" ? part : translate(part, scope)));
    return ` OVER (${keys.length > 0 ? `PARTITION BY ${keys.join(", ")}` : ""}${await ordered(orderBy)} ${bounds.join(" ")})`;
  };
  const order = await ordered(call.orderBy);
  const filter = call.filter ? ` FILTER (WHERE ${condition(await translate(call.filter, scope), translation)})` : "";
  const window = call.over ? await over(call.over) : "";
  return {
    name: call.name,
    session: translation.session,
    warn: translation.warn,
    isWindow: call.over !== undefined,
    ignoresNulls: call.ignoresNulls ?? false,
    aggregate: (name, ...args) =>
      `${name}(${call.isDistinct ? "DISTINCT " : ""}${args.join(", ")}${order})${filter}${window}`,
  };
}

function withBase(window: Window, scope: Scope): Window {
  if (window.base === undefined) return window;
  const base = scope.windows?.get(window.base);
  if (!base) throw sqlFailed(`window not found - ${window.base}`);
  const others = new Map([...(scope.windows ?? [])].filter(([name]) => name !== window.base));
  const { partitionBy, orderBy, frame } = withBase(base, { ...scope, windows: others });
  return {
    partitionBy,
    orderBy: window.orderBy.length > 0 ? window.orderBy : orderBy,
    frame: window.frame.length > 0 ? window.frame : frame,
  };
}

/** DuckDB's function in place of one that is not matched, never without a warning. DuckDB is asked for the type, on stand-in columns. */
async function borrow(site: CallSite, args: Value[], { translation }: Scope): Promise<Value> {
  const name = duckName(DUCK_NAMES.get(site.name) ?? site.name);
  const standIns = args.map(({ type }, at) => `CAST(NULL AS ${duckType(type)}) AS a${at}`);
  const inputs = args.map((arg, at) => (arg.constant === undefined && arg.type.kind !== "void" ? `a${at}` : arg));
  const probe = `SELECT ${name}(${inputs.join(", ")}) FROM (SELECT ${["1", ...standIns].join(", ")})`;
  const [result] = await translation.engine.describe(probe).catch(() => []);
  if (!result || site.ignoresNulls) throw unknownFunction(site.name);
  site.warn(borrowedWarning(site.name));
  return typed(site.aggregate(name, ...args), result.type);
}
