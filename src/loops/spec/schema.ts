import * as z from "zod/mini";
import { about, specBoolean, specInteger, specObject, specText } from "../../support/parsing/spec-file.ts";
import { MOST_ITERATIONS } from "./model.ts";

const optional = <Schema extends z.ZodMiniType>(schema: Schema, help: string): z.ZodMiniOptional<Schema> =>
  about(help, z.optional(schema));

const text = specText("must be text").check(z.minLength(1, "must not be empty"));
const isName = (text: string): boolean => /^[\p{L}\p{N}_][\p{L}\p{N}_.-]{0,99}$/u.test(text);
const name = z.string().check(z.refine(isName, "must be up to 100 letters, digits, _, . or -"));
const namesOf = (what: string): z.ZodMiniType<string[], string | string[]> =>
  z.pipe(
    z.union([z.string(), z.array(z.string())], `must be a list of ${what} names`),
    z.transform((given) => [given].flat().filter(Boolean)),
  );
const oneOf = <const Word extends string>(...words: [Word, ...Word[]]): z.ZodMiniEnum<{ [K in Word]: K }> =>
  z.enum(words, `must be ${words.slice(0, -1).join(", ")} or ${words.at(-1)}`);
const parameters = z.record(
  z.string().check(z.regex(/^[A-Za-z_]\w*$/)),
  specText("must be text"),
  "must map names of letters, digits and _ to values",
);

const codeFields = {
  code: optional(text, "The code, with variables such as ${dag.foreach.current}"),
  file: optional(text, "A file that holds the code, relative to the spec"),
  params: optional(parameters, "Parameters for this step alone"),
};
const outerStep = specObject({
  name: optional(name, "The step's name"),
  type: about("The step's language", oneOf("sql", "python", "shell")),
  ...codeFields,
});
const branchCase = specObject({
  when: optional(text, "A comparison such as ${count.output} > 0. A case without one runs if no other does"),
  run: about("The steps that this case runs", namesOf("step")),
});
const bodyStep = specObject({
  name: about("The step's name", name),
  type: about("The step's language, or branch or merge", oneOf("sql", "python", "shell", "branch", "merge")),
  after: optional(namesOf("step"), "The steps that must succeed first"),
  ...codeFields,
  cases: optional(z.array(branchCase), "A branch's cases"),
});
const range = specObject({
  from: about("The first item: 2026-01-01, 20260101, 2026-01, 2026-01-01 08, a number, or a time parameter", text),
  to: about("The last item, which is included", text),
  step: optional(
    text,
    "Such as 7d, 1mon, 1h or 2. By default a month, a day, an hour or 1, depending on the format of from",
  ),
});
const cell = specText();
export const itemLists = [z.array(cell), z.array(z.array(cell)), z.array(z.record(z.string(), cell))] as const;
const items = z.union(
  [z.string(), ...itemLists],
  'must be a list, a list of rows, a list of objects, or "a,b,c". Dates from one to another go under range',
);

export const loopSchema = specObject({
  version: optional(
    specText().check(z.refine((version) => version === "1", "must be 1: this release reads no other")),
    "The version of the spec's format",
  ),
  kind: about("A round for each item, or rounds while a condition holds", oneOf("for-each", "do-while")),
  name: about("The task's name in Studio", name),
  folder: optional(text, "The Studio folder for the task"),
  cluster: optional(text, "The virtual cluster that runs the SQL"),
  schema: optional(text, "The default schema of the SQL"),
  schedule: optional(text, 'A cron line in UTC+8, such as "0 2 * * *". Monday is 1 and Sunday is 7'),
  dependsOn: optional(namesOf("task"), "The Studio tasks that a scheduled run waits for"),
  mode: optional(
    oneOf("native", "driven", "script"),
    "Who runs the rounds: Studio's For-each (native), this computer (driven), or one Python task in Studio (script)",
  ),
  items: optional(items, 'The items: a list of values, rows or objects, or "a,b,c"'),
  itemsFile: optional(text, "A .csv, .tsv, .xlsx or .json file of items, or one item a line"),
  itemsColumn: optional(text, "The one column of itemsFile to take, by its header"),
  itemsHeader: optional(specBoolean(), "Whether the first row of itemsFile has names, to be read as ${item.NAME}"),
  itemsSheet: optional(text, "The sheet of an .xlsx itemsFile. By default, the first"),
  range: optional(range, "Dates or numbers as the items. Each date is its round's bizdate"),
  upstream: optional(outerStep, "A step that gives the items: SQL's last result, or a script's last line"),
  strategy: optional(oneOf("sequential", "parallel"), "Whether rounds run one after another, the default, or together"),
  concurrency: optional(specInteger(1, 64), "How many parallel rounds run at a time. By default, 4"),
  maxIterations: optional(
    specInteger(1, MOST_ITERATIONS),
    "The limit on rounds. By default 128, or 10,000 for a range and for a for-each in mode script",
  ),
  onFailure: optional(oneOf("stop", "continue"), "Whether later rounds start after one has failed. By default, stop"),
  dependsOnPast: optional(
    specBoolean(),
    "Whether a round builds on earlier ones, so that they run in order and a repair redoes all later ones. By default, this is inferred from the SQL",
  ),
  onEmpty: optional(oneOf("succeed", "fail"), "The outcome when there are no items. By default, succeed"),
  retries: optional(specInteger(0, 100), "How often a step that is known to have failed is tried again"),
  retryDelaySeconds: optional(specInteger(0, 86_400), "The wait before each retry. By default, none"),
  pack: optional(specInteger(1, 100_000), "Joins this many items with # in each round"),
  params: optional(parameters, "Parameters for every step: text, or a time such as bizdate or $[yyyy-MM-dd, -1d]"),
  body: about(
    "The steps of each round",
    z
      .array(bodyStep, "must be a list of steps")
      .check(z.minLength(1, "needs at least one step"), z.maxLength(200, "takes at most 200 steps")),
  ),
  condition: optional(outerStep, "A do-while's last step, whose output True or False says whether to continue"),
});

export type LoopSpec = z.output<typeof loopSchema>;
export type StepSpec = z.output<typeof bodyStep>;
