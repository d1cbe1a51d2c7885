import { badInput } from "../../support/failure.ts";
import type { ItemList } from "../code/item-list.ts";
import { type Moment, parseTime } from "../code/time.ts";
import { planRounds } from "../engine/rounds.ts";
import { type CodeStep, hasInput, isCodeStep, type Loop } from "../spec/model.ts";
import { addedBeforeFailure, outlineOf } from "../spec/outline.ts";
import { neededOutputs, referencesOf } from "../spec/workflow.ts";
import { checkScriptable } from "./coverage.ts";
import { ANY_MOMENT, planTimeParameter, type ScriptItems, scriptItems } from "./items.ts";
import { SCRIPT_HEADER } from "./log.ts";
import { Program } from "./program.ts";
import { block, type Lines, lines, pythonList, pythonString } from "./python.ts";
import { allRounds, executeFunction, type RoundPlan, roundFunction, stepTable } from "./running.ts";
import { checkFunction, readsOutput, type StepFunction, stepFunction } from "./steps.ts";
import type { ScriptContext } from "./values.ts";

export interface LoopScript {
  code: string;
  /** The task's parameters, with their values in Studio's spelling. */
  params: Record<string, string>;
}

/** Some rounds of an earlier run. The items are all of that run's, packed, and the indexes count from 0. */
export interface Rerun extends ItemList {
  indexes: number[];
}

/** One Python task that runs the loop. A spec gives the same code on any day. */
export function compileScript(loop: Loop, rerun?: Rerun): LoopScript {
  checkScriptable(loop);
  if (rerun && loop.kind === "do-while") throw badInput("A do-while cannot be run again in part");
  const program = new Program();
  const upstreamName = (): string => program.name(`step ${loop.upstream?.name}`, loop.upstream?.name ?? "");
  const earlier = hasInput(loop) ? rerun : undefined;
  const items = scriptItems(loop, program, () => `execute(${upstreamName()}(), fetch=True)`, earlier);
  if (items.known) planRounds(loop, items.known.items, ANY_MOMENT, items.known.names);

  const context: ScriptContext = { loop, program, items, reads: new Set(), canRefuse: false };
  const upstream = loop.upstream && !earlier ? stepFunction(loop.upstream, context) : undefined;
  const round = planRound(context);
  const checks = !items.known && context.canRefuse ? round.steps.map((step) => checkOf(step, context)) : [];
  const main = mainCode(context, round, checks, earlier);
  const execute = executeFunction(loop, Boolean(upstream) || round.fetched.length > 0, program);
  const runRound = roundFunction(loop, round, program);

  const define = ({ name, body }: StepFunction, args: string): string =>
    lines(`def ${name}(${args}):`, ...body.map((line) => `    ${line}`));
  const parameters = program.constants.length > 0 && [
    "",
    "# Studio fills these in for each run.",
    ...program.constants,
  ];
  const sections = [
    lines(
      `${SCRIPT_HEADER} Change the spec, not this code.`,
      program.imports,
      "",
      "from clickzetta_dbutils import get_active_lakehouse_engine",
      ...(parameters || []),
    ),
    ...(upstream ? [define(upstream, "")] : []),
    ...[...new Set([...round.steps, ...checks])].map((step) => define(step, round.args)),
    stepTable(loop, round),
    ...program.functions,
    execute,
    runRound,
    main,
  ];
  return { code: `${sections.join("\n\n\n")}\n`, params: program.params };
}

/** The parameters' values for a temporary run, in which Studio works out no times. */
export function paramsAt(params: Record<string, string>, moment: Moment): Record<string, string> {
  return Object.fromEntries(
    Object.entries(params).map(([name, value]) => [name, parseTime(value)?.at(moment) ?? value]),
  );
}

function planRound(context: ScriptContext): RoundPlan {
  const { loop, reads } = context;
  const inRound: CodeStep[] = [...loop.body.filter(isCodeStep), ...(loop.condition ? [loop.condition] : [])];
  const steps = inRound.map((step) => stepFunction(step, context));
  const needed = neededOutputs(loop);
  return {
    steps,
    args: ["index", "item", "outputs"].filter((name) => reads.has(name)).join(", "),
    fetched: inRound.map(({ name }) => name).filter((name) => needed.has(name)),
    hasItem: loop.kind === "for-each" && hasInput(loop),
  };
}

/** A step can be written beforehand, unless it reads another's output. */
function checkOf(written: StepFunction, context: ScriptContext): StepFunction {
  return referencesOf(written.step).some(readsOutput) ? checkFunction(written.step, context) : written;
}

function mainCode(context: ScriptContext, round: RoundPlan, checks: StepFunction[], rerun?: Rerun): string {
  const { loop, program, items } = context;
  const planTime = Object.values(program.params).includes("sys_plan_datetime") && planTimeParameter(program);
  const rounds = [
    items.columnPlaces,
    checkItems(loop, checks, round.args),
    allRounds(loop, round, program, rerun !== undefined),
  ];
  return lines(
    rerun && `only = ${pythonList(rerun.indexes.map(String))}  # The indexes of the rounds to run again.`,
    program.use(`log(status="running"${planTime ? `, plan_time=${planTime}` : ""}${rerun ? ", only=only" : ""})`),
    logAddedRows(loop),
    block("try", planTime && checkParameters(program), items.setup, withItems(loop, items, rounds)),
    block("except Exception as error", 'log(status="failed", error=str(error)[:2000])', "raise"),
    'log(status="succeeded")',
  );
}

/** Run by hand, a task gets `bizdate` as those seven letters, and would write a partition of that name. */
function checkParameters(program: Program): string {
  const names = Object.entries(program.params)
    .filter(([, value]) => parseTime(value))
    .map(([name]) => name.toUpperCase());
  return block(
    program.use(`if any(re.match("[a-z$]", value) for value in [${names.join(", ")}])`),
    `raise ValueError("A temporary run needs a value for each of the task's parameters")`,
  );
}

function withItems(loop: Loop, { known, hasNames }: ScriptItems, rounds: Lines): Lines {
  if (!hasInput(loop)) return rounds;
  const limit = `f"{len(items)} rounds are more than maxIterations (${loop.maxIterations})"`;
  const mayBeEmpty = known ? known.items.length === 0 : loop.upstream !== undefined;
  const failsIfEmpty = mayBeEmpty && loop.onEmpty === "fail";
  return [
    `log(${hasNames ? "columns=columns, " : ""}items=items)`,
    failsIfEmpty && block("if not items", 'raise ValueError("The input is empty, and onEmpty is fail")'),
    !known && loop.kind === "for-each" && block(`if len(items) > ${loop.maxIterations}`, `raise ValueError(${limit})`),
    mayBeEmpty && !failsIfEmpty ? block("if items", rounds) : rounds,
  ];
}

function checkItems(loop: Loop, checks: StepFunction[], args: string): Lines {
  if (checks.length === 0) return [];
  const planned = loop.kind === "do-while" ? `items[:${loop.maxIterations}]` : "items";
  return [
    "# An item that cannot go into the SQL is refused before any round runs.",
    block(
      `for index, item in enumerate(${planned})`,
      checks.map(({ name }) => `${name}(${args.replace("outputs", "None")})`),
    ),
  ];
}

/** The spec may be edited before a failed round is mended, so the log says what this code had added by then. */
function logAddedRows(loop: Loop): string | false {
  const entries = [...addedBeforeFailure(outlineOf(loop))].map(
    ([step, tables]) => `${pythonString(step)}: [${tables.map((table) => pythonString(table)).join(", ")}]`,
  );
  return (
    entries.length > 0 &&
    `log(added={${entries.join(", ")}})  # The tables that a round has added to, if it fails in that step.`
  );
}
