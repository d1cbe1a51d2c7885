import { type Part, type Reference, referencesIn, type VariableSource } from "../code/template.ts";
import type { TimeExpression } from "../code/time.ts";
import { render } from "../code/values.ts";
import { noWindow, type WindowSource } from "../code/variables.ts";
import type { CodeStep, Loop } from "../spec/model.ts";
import { notCovered } from "./coverage.ts";
import { ANY_MOMENT, type ScriptItems, timeParameter } from "./items.ts";
import type { Program } from "./program.ts";
import { pythonString } from "./python.ts";
import { pythonTime } from "./times.ts";
import { windowEnd } from "./window.ts";

/** A variable's value, as a Python expression that may stand in an f-string. */
export interface PythonValue {
  code: string;
  shape: "number" | "text" | "list" | "rows";
  /** Every value that it takes differs from this one in its digits only. */
  sample?: string;
}

export interface ScriptContext {
  loop: Loop;
  program: Program;
  items: ScriptItems;
  /** Some value can be refused as the script runs. */
  canRefuse: boolean;
}

export function asText({ code, shape }: PythonValue): string {
  if (shape === "number") return `str(${code})`;
  return shape === "text" ? code : `','.join(${asList({ code, shape })})`;
}

export function asList({ code, shape }: PythonValue): string {
  return shape === "rows" ? `as_list(${code})` : code;
}

/** The text of a part that is the same in every run and round. */
export function constantText(part: Part, loop: Loop): string | undefined {
  const isConstant = referencesIn([part]).every(
    ({ source }) => source.kind === "parameter" || (source.kind === "task" && source.name === "sys_task_name"),
  );
  return isConstant ? render([part], { loopName: loop.name, moment: ANY_MOMENT, items: [], index: 0 }) : undefined;
}

/** The variables of one Python function. It follows loops/code/values.ts, with expressions in place of values. */
export class PythonScope {
  /** Assignments that must come before the expressions. */
  readonly locals: string[] = [];
  readonly #context: ScriptContext;
  readonly #step: CodeStep;
  readonly #assigned = new Map<string, string>();

  constructor(context: ScriptContext, step: CodeStep) {
    this.#context = context;
    this.#step = step;
  }

  evaluate(reference: Reference, wish?: string): PythonValue {
    const { source, column, indexes, length } = reference;
    if (column !== undefined) return { code: `${this.#item()}[${this.#context.items.column(column)}]`, shape: "text" };
    let value = this.#read(source, indexes.length > 0, wish);
    for (const written of indexes) {
      const index = typeof written === "number" ? undefined : this.evaluate(written);
      const list = splitOf(value);
      const code =
        index && index.shape !== "number" ? `at(${list}, ${asText(index)})` : `${list}[${index?.code ?? written}]`;
      value = { code, shape: value.shape === "rows" ? "list" : "text" };
      this.#context.canRefuse = true;
    }
    return length ? { code: `len(${splitOf(value)})`, shape: "number", sample: "1" } : value;
  }

  #read(source: VariableSource, isIndexed: boolean, wish?: string): PythonValue {
    const { items, program } = this.#context;
    switch (source.kind) {
      case "time":
        return this.#time(source.time, wish);
      case "window":
        return this.#window(source);
      case "task":
        return { code: program.parameter(source.name, source.name.replace("sys_", "")), shape: "text" };
      case "output":
        return { code: `outputs['${source.step}']`, shape: "rows" };
      case "parameter": {
        const [only, ...others] = source.parts;
        if (typeof only !== "object" || others.length > 0) return this.#joined(source.name, source.parts);
        const isWhole = only.indexes.length === 0 && !only.length && only.column === undefined;
        return isWhole ? this.#read(only.source, isIndexed, source.name) : this.evaluate(only, source.name);
      }
      case "built-in":
        if (source.name === "loopTimes" || source.name === "offset")
          return { code: source.name === "offset" ? "index" : "index + 1", shape: "number", sample: "1" };
        if (source.name === "array" || (isIndexed && !items.areRows))
          return { code: "items", shape: items.areRows ? "rows" : "list" };
        return { code: this.#item(), shape: items.areRows ? "list" : "text", sample: items.sample };
    }
  }

  /** A do-while may have more rounds than items. Only a step that then reads an item fails. */
  #item(): string {
    return this.#context.loop.kind === "do-while" ? "items[index]" : "item";
  }

  #window(source: WindowSource): PythonValue {
    const { loop, program, items } = this.#context;
    if (loop.range?.format === undefined) throw noWindow(source);
    const place = { loop, step: this.#step, program, assign: this.#assign.bind(this) };
    const code = source.edge === "start" ? this.#item() : windowEnd(loop.range, this.#item(), place);
    return { code, shape: "text", sample: items.sample };
  }

  #joined(name: string, parts: Part[]): PythonValue {
    const pieces = parts.map((part) => {
      const constant = constantText(part, this.#context.loop);
      return constant ?? { code: asText(this.evaluate(part as Reference)) };
    });
    return { code: this.#assign(name, pythonString(pieces)), shape: "text" };
  }

  #time(time: TimeExpression, wish = /^\w+$/.test(time.spelling) ? time.spelling : "run_time"): PythonValue {
    const { loop, program, items } = this.#context;
    const sample = time.at(ANY_MOMENT);
    const at = [...this.#step.at, "code"];
    if (!items.plannedTime || this.#step === loop.upstream)
      return { code: timeParameter(loop, program, time, wish, at), shape: "text", sample };
    const code = pythonTime(time.spelling, "plan_time");
    if (!code) throw notCovered(loop, at, `${time.spelling} in a range of dates`);
    if (!this.#assigned.has("plan_time")) {
      this.#assigned.set("plan_time", "plan_time");
      this.locals.push(`plan_time = ${items.plannedTime(this.#item())}`);
    }
    return { code: this.#assign(wish, code), shape: "text", sample };
  }

  #assign(wish: string, code: string): string {
    const known = this.#assigned.get(code);
    if (known) return known;
    const name = this.#context.program.name(`local ${wish} ${code}`, wish);
    this.#assigned.set(code, name);
    this.locals.push(`${name} = ${code}`);
    return name;
  }
}

function splitOf(value: PythonValue): string {
  return value.shape === "list" || value.shape === "rows" ? value.code : `${asText(value)}.split(',')`;
}
