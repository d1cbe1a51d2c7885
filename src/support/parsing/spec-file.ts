import { dirname, resolve } from "node:path";
import * as z from "zod/mini";
import { badSpec, Failure, type Hint, messageOf } from "../failure.ts";
import { MAX_SOURCE_BYTES } from "../limits.ts";
import { nearestName } from "../text/nearest.ts";
import { readTextFile } from "../text/text.ts";
import { STRING_OR_COMMENT } from "./json.ts";
import { formatPath } from "./schema.ts";
import { YamlError, YamlText } from "./yaml-text.ts";

export type SpecPath = readonly PropertyKey[];

/** Whether an argument is a spec file rather than the name of something in Studio. */
export function isSpecPath(argument: string): boolean {
  return /\.(ya?ml|json[5c]?)$|[\\/]/i.test(argument);
}

/** A YAML or JSON file in which every scalar is text, as typed, and every error names its key and line. */
export class SpecFile {
  readonly path: string;
  readonly value: unknown;
  readonly #yaml: YamlText;

  static async read(path: string): Promise<SpecFile> {
    return new SpecFile(path, await readTextFile(path, MAX_SOURCE_BYTES));
  }

  constructor(path: string, text: string) {
    this.path = path;
    try {
      this.#yaml = new YamlText(/\.json[5c]?$/i.test(path) ? blankComments(text) : text);
      this.value = this.#yaml.value;
    } catch (error) {
      const line = error instanceof YamlError ? ` line ${error.line}` : "";
      throw badSpec(`${path}${line}: ${messageOf(error)}`, pastingHint(text));
    }
  }

  parse<Schema extends z.ZodMiniType>(schema: Schema): z.output<Schema> {
    const parsed = schema.safeParse(this.value, { reportInput: true });
    if (parsed.success) return parsed.data;
    // A misspelt key also shows as a missing one; the misspelling is the cause.
    const { issues } = parsed.error;
    const issue = issues.find(({ code }) => code === "unrecognized_keys") ?? (issues[0] as z.core.$ZodIssue);
    if (issue.code === "unrecognized_keys") throw this.error([...issue.path, ...issue.keys.slice(0, 1)], issue.message);
    throw this.error(issue.path, issue.input === undefined && issue.code !== "custom" ? "is missing" : issue.message);
  }

  error(at: SpecPath, message: string, hint?: Hint): Failure {
    const key = at.length > 0 ? `${formatPath(at)}: ` : "";
    return badSpec(`${this.locate(at)}: ${key}${message}`, hint);
  }

  /** The file and line of a key, or of the character at `offset` in the key's text. */
  locate(at: SpecPath, offset?: number): string {
    return `${this.path} line ${offset === undefined ? this.#yaml.lineOf(at) : this.#yaml.lineInText(at, offset)}`;
  }

  /** Adds this key's file and line to any error that `work` throws. */
  async blaming<T>(at: SpecPath, work: () => T | Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      throw error instanceof Failure && error.reason !== "BAD_SPEC"
        ? this.error(at, error.message, error.advice)
        : error;
    }
  }

  nullsUnder(at: SpecPath): SpecPath[] {
    return this.#yaml.nullsUnder(at);
  }

  /** A path written in the spec is relative to the spec. */
  resolve(relative: string): string {
    return resolve(dirname(this.path), relative);
  }
}

/** Explains characters that come from a web page, a chat or a Chinese keyboard. YAML's own message does not name them. */
function pastingHint(text: string): string | undefined {
  if (text.trimStart().startsWith("```")) return "Remove the ``` lines around it.";
  const at = text.split("\n").findIndex((line) => /^[ -]*(\w+:)?[\u00a0\u3000]|^[ -]*\w+：/.test(line));
  return at < 0
    ? undefined
    : `Line ${at + 1} has a full-width or no-break character where YAML needs a plain colon or space.`;
}

/** JSON is YAML once its comments are gone. They become spaces, so lines keep their numbers. */
function blankComments(text: string): string {
  return text.replace(STRING_OR_COMMENT, (found) => (found.startsWith("/") ? found.replace(/[^\n]/g, " ") : found));
}

/** A mapping that refuses unknown keys and names the nearest right one. */
export function specObject<Shape extends z.core.$ZodLooseShape>(shape: Shape): z.ZodMiniObject<Shape, z.core.$strict> {
  return z.strictObject(shape, {
    error: (issue) => {
      if (issue.code !== "unrecognized_keys") return "must be a mapping of keys to values";
      const nearest = nearestName(issue.keys[0] ?? "", Object.keys(shape));
      return `unknown key; ${nearest ? `did you mean ${nearest}?` : `the keys here are ${Object.keys(shape).join(", ")}`}`;
    },
  });
}

/** We read every scalar as text. An editor that checks a spec by its JSON Schema sees YAML's own types, so name those. */
function typed<Schema extends z.ZodMiniType>(schema: Schema, jsonSchema: z.core.GlobalMeta): Schema {
  return schema.check(z.meta(jsonSchema));
}

/** Text, which YAML may take for a number or a boolean. */
export function specText(message?: string): z.ZodMiniString<string> {
  return typed(z.string(message), { type: ["string", "number", "boolean"] });
}

export function specInteger(least: number, most: number): z.ZodMiniType<number, string> {
  const message = `must be a whole number from ${least} to ${most}`;
  const inRange = (text: string): boolean => /^-?\d+$/.test(text) && +text >= least && +text <= most;
  return z.pipe(
    typed(z.string(message).check(z.refine(inRange, message)), { type: "integer", minimum: least, maximum: most }),
    z.transform(Number),
  );
}

export function specBoolean(): z.ZodMiniType<boolean> {
  return typed(z.stringbool({ truthy: ["true", "yes"], falsy: ["false", "no"], error: "must be true or false" }), {
    type: "boolean",
  });
}

/** A key with its line of help, which a JSON Schema made from this one shows in an editor. */
export function about<Schema extends z.ZodMiniType>(help: string, schema: Schema): Schema {
  return schema.check(z.describe(help));
}
