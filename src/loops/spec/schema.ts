import * as z from "zod/mini";
import { lettersTest } from "../../support/letters.ts";
import { specInteger, specObject } from "../../support/spec-file.ts";
import { MOST_ITERATIONS } from "./model.ts";

const text = z.string("must be text").check(z.minLength(1, "must not be empty"));
const isName = lettersTest(String.raw`^[\p{L}\p{N}_][\p{L}\p{N}_.-]{0,99}$`);
const name = z.string().check(z.refine(isName, "must be up to 100 letters, digits, _, . or -"));
const names = z.pipe(
  z.union([z.string(), z.array(z.string())], "must be a list of step names"),
  z.transform((given) => [given].flat().filter(Boolean)),
);
const parameters = z.optional(
  z.record(
    z.string().check(z.regex(/^[A-Za-z_]\w*$/)),
    z.string("must be text"),
    "must map names of letters, digits and _ to values",
  ),
);
const oneOf = <const Word extends string>(...words: [Word, ...Word[]]): z.ZodMiniEnum<{ [K in Word]: K }> =>
  z.enum(words, `must be ${words.slice(0, -1).join(", ")} or ${words.at(-1)}`);

const codeFields = { code: z.optional(text), file: z.optional(text), params: parameters };
const outerStep = specObject({ name: z.optional(name), type: oneOf("sql", "python", "shell"), ...codeFields });
const bodyStep = specObject({
  name,
  type: oneOf("sql", "python", "shell", "branch", "merge"),
  after: z.optional(names),
  ...codeFields,
  cases: z.optional(z.array(specObject({ when: z.optional(text), run: names }))),
});

const CRON_HELP =
  "must be a cron line of 5, 6 or 7 fields, without L, W, # or C, and not with both a day and a weekday";

function isCron(line: string): boolean {
  const fields = line.trim().split(/\s+/);
  const [day = "", , weekday = ""] = fields.slice(fields.length === 5 ? 2 : 3);
  const isField = (field: string): boolean =>
    /^[\d*?/,-]+$/.test(
      field.replace(/MON|TUE|WED|THU|FRI|SAT|SUN|JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC/gi, "1"),
    );
  return (
    fields.length >= 5 &&
    fields.length <= 7 &&
    fields.every(isField) &&
    [day, weekday].some((field) => /^[*?]$/.test(field))
  );
}

export const loopSchema = specObject({
  version: z.optional(z.literal("1", "must be 1: this release reads no other")),
  kind: oneOf("for-each", "do-while"),
  name,
  folder: z.optional(text),
  cluster: z.optional(text),
  schema: z.optional(text),
  schedule: z.optional(z.string().check(z.refine(isCron, CRON_HELP))),
  mode: z.optional(oneOf("native", "driven")),
  items: z.optional(
    z.union(
      [z.string(), z.array(z.string()), z.array(z.array(z.string()))],
      'must be a list, a list of rows, or "a,b,c"',
    ),
  ),
  itemsFile: z.optional(text),
  itemsColumn: z.optional(text),
  upstream: z.optional(outerStep),
  strategy: z.optional(oneOf("sequential", "parallel")),
  concurrency: z.optional(specInteger(1, 64)),
  maxIterations: z.optional(specInteger(1, MOST_ITERATIONS)),
  onFailure: z.optional(oneOf("stop", "continue")),
  onEmpty: z.optional(oneOf("succeed", "fail")),
  pack: z.optional(specInteger(1, 100_000)),
  params: parameters,
  body: z
    .array(bodyStep, "must be a list of steps")
    .check(z.minLength(1, "needs at least one step"), z.maxLength(200, "takes at most 200 steps")),
  condition: z.optional(outerStep),
});

export type LoopSpec = z.output<typeof loopSchema>;
export type StepSpec = z.output<typeof bodyStep>;
