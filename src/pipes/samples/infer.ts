import { badInput } from "../../support/failure.ts";
import { MAX_JSON_DEPTH } from "../../support/limits.ts";
import { tryParseJson } from "../../support/parsing/json.ts";
import { type Column, KAFKA_TIME_COLUMN } from "../spec/model.ts";
import { formatPath, PARSE, type PathStep } from "../spec/paths.ts";
import { nameColumns } from "./column-names.ts";
import { SampleFaults } from "./faults.ts";
import { FieldTypes } from "./field-types.ts";
import { jsonInside } from "./message.ts";
import { type FileForm, FORM_WARNINGS, readSamples } from "./read.ts";
import type { Sample } from "./sample.ts";

const MOST_COLUMNS = 2000;
/** A key, and a number that JSON.parse would write differently: a long one, one with an exponent, or one like 8.0. */
const REWRITTEN_NUMBER = /"([^"]*)"\s*:\s*(-?(?:[\d.]{16,}|\d+\.\d*0(?!\d)|\d[\d.]*(?=[eE]))(?:[eE][+-]?\d+)?)/g;

const USE_INIT = "A spec written by the init command has the right columns";
const CAUTIONS: Partial<Record<FileForm, string>> = {
  list: FORM_WARNINGS.list,
  lists: `The file holds several JSON lists, so each message seems to be one, and these columns would load as NULL. ${USE_INIT}`,
  rpk: `The file is rpk's output, and these columns are those of its envelope, which would load as NULL. ${USE_INIT}`,
  console: `The file is kafka-console-consumer's output, with keys or times before the messages. ${USE_INIT}`,
};

export interface Inferred {
  messages: number;
  columns: Column[];
  warnings: string[];
  /** Signs that these columns are wrong for the topic. */
  cautions: string[];
}

/**
 * The columns of a spec that names `samples` and lists none. Tables were made from these, so the same file must always
 * give the same columns: a better guess belongs in init/, and a doubt in `cautions`. Memory does not grow with the file.
 */
export async function inferColumns(path: string, reserved: string[] = []): Promise<Inferred> {
  const shape = new MessageShape();
  const cautions = new Set<string>();
  const onForm = (form: FileForm): void => void cautions.add(CAUTIONS[form] ?? form);
  for await (const samples of readSamples(path, { lists: "split", kcatOnly: true, onForm }))
    for (const sample of samples) shape.add(sample);
  if (shape.fields.size === 0) {
    const [cause = ""] = [...cautions, ...shape.faults.warnings];
    throw badInput(`${path} holds no JSON message with a key. ${cause}`.trim(), {
      text: "init writes a spec for any kind of message. See:",
      command: ["pipe", "init", "--help"],
    });
  }

  const warnings = [...shape.faults.warnings, ...shape.warnings];
  const found = [...shape.fields].flatMap(([key, types]): InferredPath[] => {
    const { seen } = types;
    const typed = types.typeFor(key);
    if (typed.type === "TIMESTAMP" && types.epochDoubt(key))
      cautions.add(
        `"${key}" is read as epoch ${typed.unit ?? "milliseconds"}, but ${types.epochDoubt(key)}. ${USE_INIT}`,
      );
    if (seen.size === 0) warnings.push(`"${key}" is null or empty in every sample, so it is taken as STRING`);
    else if (seen.size > 1 && typed.type === "STRING")
      warnings.push(`"${key}" holds values of several types, so it becomes STRING`);
    if (typed.type !== "JSON") return [{ ...typed, steps: [key] }];
    if (seen.size > 1) warnings.push(`"${key}" is JSON in some messages, and a string of JSON in others`);
    const inner = [...shape.innerJson.values()].filter((steps) => steps[0] === key);
    return [seen.has("jsonText") ? [key, PARSE] : [key], ...inner].map((steps) => ({
      type: "JSON",
      steps: steps as PathStep[],
    }));
  });
  const names = nameColumns(
    found.map(({ steps }) => steps),
    [KAFKA_TIME_COLUMN, ...reserved],
    warnings,
  );
  const columns = found.map(({ steps, type, unit }, at) => ({
    name: names[at] as string,
    type,
    path: formatPath(steps),
    unit,
  }));
  return { messages: shape.messages, columns, warnings, cautions: [...cautions] };
}

interface InferredPath extends Pick<Column, "type" | "unit"> {
  steps: PathStep[];
}

class MessageShape {
  messages = 0;
  readonly faults = new SampleFaults();
  readonly fields = new Map<string, FieldTypes>();
  /** Strings of JSON below the top level. Each gets a column, so that no query has to parse it again. */
  readonly innerJson = new Map<string, PathStep[]>();
  readonly warnings = new Set<string>();

  add(sample: Sample): void {
    const message = this.faults.parse(sample);
    if (!message) return;
    this.messages++;
    const spellings = numberSpellings(sample.value ?? "");
    for (const [key, value] of Object.entries(message)) {
      const types = this.fields.get(key) ?? new FieldTypes();
      this.fields.set(key, types);
      if (typeof value === "number") types.addNumber(spellings.get(`${key} ${value}`) ?? String(value));
      else if (typeof value === "boolean") types.seen.add("boolean");
      else if (value !== null && value !== "") {
        const parsed = typeof value === "string" ? jsonInside(value) : value;
        types.seen.add(parsed === value ? "json" : parsed ? "jsonText" : "text");
        this.#search(parsed, parsed === value ? [key] : [key, PARSE], sample.line);
      }
    }
    if (this.fields.size + this.innerJson.size > MOST_COLUMNS) {
      throw badInput(
        `By line ${sample.line} the messages have more than ${MOST_COLUMNS} keys`,
        "If keys are data, list the columns in the spec.",
      );
    }
  }

  #search(value: unknown, path: PathStep[], line: number): void {
    if (typeof value !== "object" || value === null) return;
    if (path.length > MAX_JSON_DEPTH) throw badInput(`line ${line} is nested more than ${MAX_JSON_DEPTH} levels deep`);
    for (const [key, child] of Object.entries(value)) {
      const parsed = typeof child === "string" ? jsonInside(child) : child;
      if (typeof parsed !== "object" || parsed === null) continue;
      const steps = [...path, Array.isArray(value) ? 0 : key];
      if (parsed !== child) this.#noteInner(steps);
      this.#search(parsed, parsed === child ? steps : [...steps, PARSE], line);
    }
  }

  #noteInner(steps: PathStep[]): void {
    const written = formatPath(steps);
    if (!steps.includes(0)) this.innerJson.set(written, [...steps, PARSE]);
    else if (this.warnings.size < 10)
      this.warnings.add(
        `${written.replaceAll("[0]", "[…]")} holds JSON in a string, but in a list, so it gets no column of its own`,
      );
  }
}

/** By key and value, which tells a top-level number from a nested one of the same name. */
function numberSpellings(message: string): Map<string, string> {
  const spellings = new Map<string, string>();
  for (const [, key = "", written = ""] of message.matchAll(REWRITTEN_NUMBER)) {
    spellings.set(`${key.includes("\\") ? tryParseJson(`"${key}"`) : key} ${Number(written)}`, written);
  }
  return spellings;
}
