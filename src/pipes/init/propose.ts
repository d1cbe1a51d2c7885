import { badInput } from "../../support/failure.ts";
import type { Changes } from "../changes/formats.ts";
import { loggedRowOf } from "../changes/logged-row.ts";
import { isOfSource } from "../changes/read-change.ts";
import { valueAt } from "../preview/sources.ts";
import { nameColumns } from "../samples/column-names.ts";
import { parseMessage } from "../samples/message.ts";
import type { Sample } from "../samples/sample.ts";
import { type Column, KAFKA_TIME_COLUMN, KEPT_COLUMNS, PARTITION_COLUMN, type Pipe } from "../spec/model.ts";
import { formatPath, type PathStep } from "../spec/paths.ts";
import { type ColumnChoices, layOutChanges, type Shape } from "./change-events.ts";
import { ChangeSamples, type SourceTable } from "./change-samples.ts";
import { type Choice, chooseColumns } from "./choose-type.ts";
import { Field } from "./field.ts";
import { type CurrentOptions, chooseSource, type ProposedCurrent, proposeCurrent } from "./propose-current.ts";

const RESERVED = [KAFKA_TIME_COLUMN, PARTITION_COLUMN, ...Object.values(KEPT_COLUMNS).map(({ name }) => name)];

export interface ProposedColumn extends Column {
  comment?: string;
}

export interface Proposal {
  shape: Shape;
  messages: number;
  columns: ProposedColumn[];
  ignore?: string[];
  changes?: Changes;
  current?: ProposedCurrent;
  /** Some messages are not JSON, beside others that are. */
  allowText?: true;
  hasHeaders: boolean;
  comments: string[];
  warnings: string[];
}

/** Proposes columns for these messages. */
export async function proposeColumns(
  batches: AsyncIterable<Sample[]> | Sample[][],
  options: CurrentOptions = {},
): Promise<Proposal> {
  const [root, sources] = [new Field(), new ChangeSamples(options.current ? "any" : undefined)];
  const count = { messages: 0, tombstones: 0, text: 0, withHeaders: 0 };
  let firstText: number | undefined;
  for await (const samples of batches) {
    for (const { value, line, key, headers } of samples) {
      const message = value === null ? null : parseMessage(value);
      count.messages++;
      if (headers) count.withHeaders++;
      if (message === null) count.tombstones++;
      else if (message === undefined) {
        count.text++;
        firstText ??= line;
      } else {
        root.add(message);
        sources.add(message, key);
      }
    }
  }
  if (!options.current && options.key) throw badInput("--key needs --current, which names the current table");
  const { format } = sources;
  const { table, source } = chooseSource(sources, options);
  const { shape, choices, ignore, comment } = layOut(root, sources, table);
  const text: ProposedColumn = { name: "message", type: "STRING", expression: "value::string" };
  const comments = [
    comment,
    shape !== "text" &&
      count.text > 0 &&
      `Some messages are not JSON. These columns are NULL for them, and ${KEPT_COLUMNS.value.name} has their text.`,
    count.tombstones > 0 &&
      `A tombstone is a row whose ${KEPT_COLUMNS.value.name} is NULL; ${KEPT_COLUMNS.key.name} says what was deleted.`,
  ];
  const unparsed =
    shape === "text"
      ? "No message is a JSON object or list, so each is loaded as text"
      : count.text > 0 &&
        `${count.text} of ${count.messages} messages are not JSON, the first at line ${firstText}, and gave no columns`;
  const warnings = unparsed ? [unparsed] : [];
  return {
    shape,
    changes: format && { format, source },
    current: options.current ? proposeCurrent(sources, table, options, warnings) : undefined,
    // Among changes, a message that is not JSON is a lost change.
    allowText: (shape !== "text" && !format && count.text > 0) || undefined,
    hasHeaders: count.withHeaders > 0,
    warnings,
    messages: count.messages,
    columns: shape === "text" ? [text] : named(choices, []),
    ignore: ignore?.map(formatPath),
    comments: comments.filter((line) => typeof line === "string"),
  };
}

function layOut(root: Field, { format }: ChangeSamples, table: SourceTable | undefined): ColumnChoices {
  if (format && format !== "keyed") return layOutChanges(root, format, table);
  if (root.kinds.has("list")) {
    return {
      shape: "arrays",
      choices: [{ type: "JSON", steps: [], nameSteps: ["items"] }],
      comment:
        "A message is a list, which items keeps whole. A query gets a row for each element with\nLATERAL VIEW explode_json_array_json(items) elements AS item.",
    };
  }
  if (root.hasTooManyKeys)
    return { shape: "events", choices: [{ type: "JSON", steps: [], comment: "too many keys for a column each" }] };
  const choices = [...root.children.values()].flatMap((field) => chooseColumns(field, [field.key]));
  return { shape: choices.length > 0 ? "events" : "text", choices };
}

/** Columns for values that a pipe does not read yet. */
export function proposeAdditions(pipe: Pipe, paths: PathStep[][], samples: Sample[]): ProposedColumn[] {
  const messages = samples.map(({ value }) => parseMessage(value ?? "null") ?? null);
  const [root, sources, row] = [new Field(), new ChangeSamples(), loggedRowOf(pipe)];
  for (const message of messages) {
    sources.add(message);
    row?.applyTo(message);
    root.add(message);
  }
  const own = sources.tables.filter(({ name }) => isOfSource(name, pipe.changes?.source));
  const layout = layOut(root, sources, own.length === 1 || pipe.changes?.source ? own[0] : undefined);
  const ofShape = layout.shape === "events" ? [] : layout.choices;
  const choices = paths.flatMap((steps) => {
    // The shape says more of its columns than their values do.
    const known = ofShape.find((choice) => formatPath(choice.steps) === formatPath(steps));
    if (known) return [known];
    const field = new Field(steps.findLast((step) => typeof step === "string"));
    for (const message of messages) field.add(valueAt(message, steps).value ?? null);
    return chooseColumns(field, steps, steps.length === 0 ? Infinity : steps.length).map((choice) => ({
      ...choice,
      ...likeSiblings(pipe, choice),
    }));
  });
  return named(
    choices,
    pipe.columns.map(({ name }) => name.toLowerCase()),
  );
}

/** Where `$.after.id` is named id, `$.after.note` is named note. */
function likeSiblings({ columns }: Pipe, { steps }: Choice): Partial<Choice> {
  const keys = steps.filter((step) => typeof step === "string");
  const parent = steps.slice(0, steps.lastIndexOf(keys.at(-1) ?? ""));
  const isShort = columns.some(({ name, path }) => path === formatPath([...parent, name]));
  return isShort ? { nameSteps: keys.slice(-1) } : {};
}

function named(choices: Choice[], taken: string[]): ProposedColumn[] {
  const sources = choices.map(({ steps, nameSteps = steps }) =>
    nameSteps.some((step) => typeof step === "string") ? nameSteps : ["message"],
  );
  const names = nameColumns(sources, [...RESERVED, ...taken], [], false);
  return choices.map(({ steps, type, unit, comment }, at) => {
    const name = names[at] as string;
    return { name, type, path: steps.length === 1 && steps[0] === name ? undefined : formatPath(steps), unit, comment };
  });
}
