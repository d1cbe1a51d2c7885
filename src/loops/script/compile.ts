import { placeIn } from "../../sql/session-statements.ts";
import { scheduledWeekdays } from "../../studio/tasks/cron.ts";
import type { ItemList } from "../code/item-list.ts";
import { type Moment, parseTime } from "../code/time.ts";
import { planRounds } from "../engine/rounds.ts";
import { outlineOf } from "../flow/outline.ts";
import { type CodeStep, hasInput, isCodeStep, type Loop, type Step } from "../spec/model.ts";
import { neededOutputs, referencesOf } from "../spec/workflow.ts";
import { checkLength, checkScriptable } from "./coverage.ts";
import { ANY_MOMENT, planTimeParameter, type ScriptItems, scriptItems } from "./items.ts";
import { engineCall, schemaIn } from "./place.ts";
import { Program } from "./program.ts";
import { block, indented, type Lines, lines, pythonList, pythonString } from "./python.ts";
import { RUNTIME_CODE, RUNTIME_IMPORTS } from "./runtime.ts";
import { stamped } from "./stamp.ts";
import { checkFunction, loopStatements, readsOutput, type StepFunction, stepFunction } from "./steps.ts";
import type { ScriptContext } from "./values.ts";

export interface LoopScript {
  code: string;
  /** The task's parameters, with their values in Studio's spelling. */
  params: Record<string, string>;
}

/** Some rounds of an earlier run. The items are all of that run's, packed, and the indexes count from 0. */
export interface Rerun extends ItemList {
  /** A do-while continues from the first of these. */
  indexes: number[];
  /**
   * By round and step, the numbers of the statements to skip, from 0. `set` and USE among them still apply. A step
   * that is skipped whole counts as succeeded. One whose last statement is skipped has no output for later steps.
   */
  skip?: Record<number, Record<string, number[]>>;
}

/** The generated part of a script, before it is laid out. */
export interface ScriptParts {
  program: Program;
  items: ScriptItems;
  upstream?: StepFunction;
  /** The body's steps in order, and then a do-while's condition. */
  steps: StepFunction[];
  /** These are called for each item before the first round, to refuse one that cannot go into the SQL. */
  checks: StepFunction[];
}

const STEP_ARGUMENTS = "index, item, items, outputs";

/** One Python task that runs the loop. A spec gives the same code on any day. */
export function compileScript(loop: Loop, rerun?: Rerun): LoopScript {
  const parts = scriptParts(loop, rerun);
  const { program, items, upstream, steps, checks } = parts;
  const main = block("def main()", "loop = Loop(", indented(loopFields(loop, parts, rerun)), ")", "run_loop(loop)");
  const parameters = program.constants.length > 0 && ["", "# Studio fills these in for each run.", program.constants];
  const sections = [
    lines(RUNTIME_IMPORTS, "", "from clickzetta_dbutils import get_active_lakehouse_engine", ...(parameters || [])),
    ...[...new Set([...(upstream ? [upstream] : []), ...steps, ...checks])].map(({ name, body }) =>
      lines(`def ${name}(${STEP_ARGUMENTS}):`, ...body.map((line) => `    ${line}`)),
    ),
    hasInput(loop) &&
      block("def load_items(upstream)", items.setup, `return ${items.hasNames ? "columns" : "None"}, items`),
    needsItemCheck(parts) && itemCheck(loop, parts),
    main,
    "# The rest is the same for every loop.",
    RUNTIME_CODE,
    "main()",
  ];
  const code = stamped(loop, `${sections.filter(Boolean).join("\n\n\n")}\n`);
  checkLength(loop, code);
  return { code, params: program.params };
}

export function scriptParts(loop: Loop, rerun?: Rerun): ScriptParts {
  checkScriptable(loop);
  const program = new Program();
  const earlier = hasInput(loop) ? rerun : undefined;
  const items = scriptItems(loop, program, earlier);
  if (items.known) planRounds(loop, items.known.items, ANY_MOMENT, items.known.names);

  const context: ScriptContext = { loop, program, items, canRefuse: false };
  const upstream = loop.upstream && !earlier ? stepFunction(loop.upstream, context) : undefined;
  const inRound: CodeStep[] = [...loop.body.filter(isCodeStep), ...(loop.condition ? [loop.condition] : [])];
  const steps = inRound.map((step) => stepFunction(step, context));
  // A step can be written beforehand, unless it reads another's output.
  const checkOf = (written: StepFunction): StepFunction =>
    referencesOf(written.step).some(readsOutput) ? checkFunction(written.step, context) : written;
  return { program, items, upstream, steps, checks: !items.known && context.canRefuse ? steps.map(checkOf) : [] };
}

/** The parameters' values for a temporary run, in which Studio works out no times. */
export function paramsAt(params: Record<string, string>, moment: Moment): Record<string, string> {
  return Object.fromEntries(
    Object.entries(params).map(([name, value]) => [name, parseTime(value)?.at(moment) ?? value]),
  );
}

/** The steps whose failure holds this one back. A script has no branches, so `needs` acts as `after` does. */
export function waitsFor(loop: Loop, step: Step): string[] {
  if (step === loop.condition) return loop.body.map(({ name }) => name);
  return [...new Set([...step.after, ...(step.needs ?? [])])];
}

/** The arguments of the runtime's `Loop`. Those at their default are left out. */
function loopFields(loop: Loop, parts: ScriptParts, rerun?: Rerun): Lines {
  const { program, upstream, steps } = parts;
  const needed = neededOutputs(loop);
  const stepOf = ({ step, name, size }: StepFunction): string => {
    const after = waitsFor(loop, step).map((one) => pythonString(one));
    const fetches = needed.has(step.name) || step === loop.upstream || step === loop.condition;
    const options = [after.length > 0 && `after=[${after.join(", ")}]`, fetches && "fetch=True"].filter(Boolean);
    return `Step(${[pythonString(step.name), name, `size=${size}`, ...options].join(", ")})`;
  };
  const weekdays = loop.schedule ? scheduledWeekdays(loop.schedule) : undefined;
  const planTime =
    (weekdays || Object.values(program.params).includes("sys_plan_datetime")) && planTimeParameter(program);
  const times = Object.keys(program.params).filter((name) => parseTime(program.params[name] as string));
  const outline = outlineOf(loop);
  const skip = Object.entries(rerun?.skip ?? {}).map(
    ([index, numbers]) => `(${Number(index)}, ${dictionary(numbers)})`,
  );
  const condition = loop.condition && steps.at(-1);
  const fields = {
    new_engine: `lambda: ${engineCall(loop.place)}`,
    schema: pythonString(schemaIn(loop.place)),
    has_use: loopStatements(loop).some(placeIn) && "True",
    upstream: upstream && stepOf(upstream),
    load_items: hasInput(loop) && "load_items",
    check_items: needsItemCheck(parts) && "check_items",
    steps: pythonList(steps.filter((one) => one !== condition).map(stepOf)),
    condition: condition && stepOf(condition),
    max_iterations: loop.maxIterations,
    concurrency: loop.concurrency > 1 && loop.concurrency,
    on_failure: loop.onFailure !== "stop" && pythonString(loop.onFailure),
    on_empty: loop.onEmpty !== "succeed" && pythonString(loop.onEmpty),
    retries: loop.retries,
    retry_delay_seconds: loop.retryDelaySeconds,
    plan_time: planTime,
    times: times.length > 0 && pythonList(times.map((name) => name.toUpperCase())),
    weekdays: weekdays && pythonList(weekdays.map(String)),
    only: rerun && pythonList(rerun.indexes.map(String)),
    skip: skip.length > 0 && `dict(${pythonList(skip)})`,
    outline: pythonString(JSON.stringify(outline)),
  };
  return Object.entries(fields).map(([name, value]) => Boolean(value) && `${name}=${value},`);
}

function dictionary(numbers: Record<string, number[]>): string {
  const entries = Object.entries(numbers).map(([name, list]) => `${pythonString(name)}: [${list.join(", ")}]`);
  return `{${entries.join(", ")}}`;
}

function needsItemCheck({ items, checks }: ScriptParts): boolean {
  return items.columnPlaces.size + checks.length > 0;
}

function itemCheck(loop: Loop, { items: { columnPlaces }, checks }: ScriptParts): string {
  const planned = loop.kind === "do-while" ? `items[:${loop.maxIterations}]` : "items";
  return block(
    "def check_items(columns, items)",
    columnPlaces.size > 0 && `global ${[...columnPlaces.keys()].join(", ")}`,
    [...columnPlaces].map(([constant, place]) => `${constant} = ${place}`),
    checks.length > 0 && [
      "# An item that cannot go into the SQL is refused before any round runs.",
      block(
        `for index, item in enumerate(${planned})`,
        checks.map(({ name }) => `${name}(index, item, items, None)`),
      ),
    ],
  );
}
