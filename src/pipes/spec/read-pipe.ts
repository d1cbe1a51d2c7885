import * as z from "zod/mini";
import { isBalanced, splitAtCommas } from "../../sql/groups.ts";
import { isSymbol, tokenize } from "../../sql/tokens.ts";
import { nearestName } from "../../support/nearest.ts";
import { type SpecFile, specInteger, specObject } from "../../support/spec-file.ts";
import { startPosition } from "../ddl/start-position.ts";
import { inferColumns } from "../samples/infer.ts";
import {
  type Column,
  isProbeGroup,
  KAFKA_TIME_COLUMN,
  PARTITION_COLUMN,
  type Pipe,
  PROPERTY,
  splitHint,
  TIME_UNITS,
} from "./model.ts";
import { parsePath } from "./paths.ts";

const BIGGEST = 2 ** 31 - 1;
export const DOTTED_NAME = /^[^.`\p{Cc}]{1,256}(\.[^.`\p{Cc}]{1,256}){0,2}$/u;
const SQL_TYPE = /^(?:[a-z_]+(?:\(\d+(?:, ?\d+)?\))?|(?:array|map|struct)<[\w<>:,() ]+>)$/i;

const text = z.string("must be text").check(z.minLength(1, "must not be empty"));
const dottedName = z.string().check(z.regex(DOTTED_NAME, "must be a name or schema.name, without backticks"));
const count = z.optional(specInteger(1, BIGGEST));

function isOneExpression(sql: string): boolean {
  const tokens = tokenize(sql);
  const isForeign = tokens.some((token) => token.unclosed || token.kind === "comment" || isSymbol(token, ";"));
  return !isForeign && isBalanced(tokens) && splitAtCommas(tokens).length === 1;
}

const columnSchema = specObject({
  name: z.string().check(z.regex(/^[^`\p{Cc}]{1,256}$/u, "must be a name without backticks")),
  type: z
    .string()
    .check(
      z.refine(
        (type) => SQL_TYPE.test(type) && isBalanced(tokenize(type)),
        "must be a SQL type, such as STRING or DECIMAL(18,2)",
      ),
    ),
  path: z.optional(text),
  unit: z.optional(z.enum(TIME_UNITS, `must be ${TIME_UNITS.join(", ")}`)),
  expression: z.optional(z.string().check(z.refine(isOneExpression, "must be one SQL expression, without comments"))),
});

const brokers = z
  .pipe(
    z.union([z.string(), z.array(z.string())], "must be a list of host:port"),
    z.transform((given) =>
      [given]
        .flat()
        .join(",")
        .replace(/\s*,\s*/g, ",")
        .trim(),
    ),
  )
  .check(
    z.refine((list) => list.split(",").every((one) => /^[^\s/]+:\d{1,5}$/.test(one)), "must be a list of host:port"),
  );

const pipeSchema = specObject({
  version: z.optional(z.literal("1", "must be 1: this release reads no other")),
  kind: z.literal("pipe", "must be pipe"),
  name: dottedName,
  table: dottedName,
  cluster: text,
  clusterSize: z.optional(specInteger(1, 256)),
  kafka: specObject({
    brokers,
    topic: text.check(z.refine((topic) => !topic.includes(","), "must be one topic: a comma would make it two")),
    groupId: text,
    sasl: z.optional(specObject({ username: text, passwordEnv: z.optional(text), passwordFile: z.optional(text) })),
  }),
  samples: z.optional(text),
  columns: z.optional(
    z.array(columnSchema, "must be a list of columns").check(z.minLength(1, "needs at least one column")),
  ),
  startFrom: z.optional(text),
  intervalSeconds: count,
  batchSize: count,
  splitEvery: count,
  partitionBy: z.optional(text),
  lifecycleDays: z.optional(
    specInteger(-1, BIGGEST).check(z.refine((days) => days !== 0, "must be at least 1, or -1 to keep data for ever")),
  ),
});

type PipeSpec = z.output<typeof pipeSchema>;

/** Checks a spec. `withColumns: false` skips the samples, which need not exist yet when they are being probed for. */
export async function readPipe(file: SpecFile, { withColumns = true } = {}): Promise<Pipe> {
  const spec = file.parse(pipeSchema);
  const { sasl } = spec.kafka;
  if (sasl && !sasl.passwordEnv === !sasl.passwordFile)
    throw file.error(["kafka", "sasl"], "give exactly one of passwordEnv and passwordFile");
  if (withColumns ? !spec.samples === !spec.columns : spec.samples && spec.columns)
    throw file.error(["columns"], "give exactly one of samples and columns");
  if (spec.clusterSize && !/^[A-Za-z_]\w{0,255}$/.test(spec.cluster))
    throw file.error(["cluster"], "a new cluster's name takes letters, digits and _");

  const samples = spec.samples && file.resolve(spec.samples);
  const reserved = spec.partitionBy ? [PARTITION_COLUMN] : [];
  const inferred =
    withColumns && samples ? await file.blaming(["samples"], () => inferColumns(samples, reserved)) : undefined;
  const columns = inferred?.columns ?? (await checkColumns(spec.columns ?? [], reserved, file));
  const properties = {
    [PROPERTY.cluster]: spec.cluster,
    [PROPERTY.interval]: spec.intervalSeconds?.toString(),
    [PROPERTY.batchSize]: spec.batchSize?.toString(),
    [PROPERTY.reset]: await file.blaming(["startFrom"], () => spec.startFrom && startPosition(spec.startFrom)),
    [PROPERTY.hint]: spec.splitEvery ? JSON.stringify(splitHint(spec.splitEvery)) : undefined,
  };
  return {
    name: spec.name,
    table: spec.table,
    clusterSize: spec.clusterSize,
    kafka: {
      ...spec.kafka,
      sasl: sasl && { ...sasl, passwordFile: sasl.passwordFile && file.resolve(sasl.passwordFile) },
    },
    columns,
    samples,
    properties: Object.fromEntries(
      Object.entries(properties).filter((entry): entry is [string, string] => entry[1] !== undefined),
    ),
    partitionBy: withColumns && spec.partitionBy ? partitionSource(spec.partitionBy, columns, file) : undefined,
    lifecycleDays: spec.lifecycleDays,
    warnings: [...(inferred?.warnings ?? []), ...warningsOn(spec)],
  };
}

async function checkColumns(columns: Column[], reserved: string[], file: SpecFile): Promise<Column[]> {
  const taken = new Set([KAFKA_TIME_COLUMN, ...reserved]);
  for (const [at, { name, path, expression }] of columns.entries()) {
    if (taken.has(name.toLowerCase()))
      throw file.error(
        ["columns", at, "name"],
        `${name} is taken: case does not tell columns apart, and the pipe adds ${[KAFKA_TIME_COLUMN, ...reserved].join(" and ")} itself`,
      );
    taken.add(name.toLowerCase());
    if (path && expression) throw file.error(["columns", at, "expression"], "give only one of path and expression");
    if (path) await file.blaming(["columns", at, "path"], () => parsePath(path));
  }
  return columns;
}

function partitionSource(wanted: string, columns: Column[], file: SpecFile): string {
  const times = [
    ...columns.filter(({ type }) => /^(timestamp|date)/i.test(type)).map(({ name }) => name),
    KAFKA_TIME_COLUMN,
  ];
  const found = times.find((name) => name.toLowerCase() === wanted.toLowerCase());
  if (found) return found;
  const nearest = nearestName(wanted, times);
  throw file.error(
    ["partitionBy"],
    `${wanted} is no TIMESTAMP column; ${nearest ? `did you mean ${nearest}?` : `there are: ${times.join(", ")}`}`,
  );
}

function warningsOn({ kafka, cluster, clusterSize }: PipeSpec): string[] {
  return [
    !/^[\w.-]+$/.test(kafka.topic) && "Kafka's topic names hold only letters, digits, ., _ and -",
    isProbeGroup(kafka.groupId) &&
      `The group id ${kafka.groupId} is one for probing: a query under it would move the pipe's position`,
    clusterSize &&
      (cluster.length < 3 || cluster.length > 28) &&
      "Studio may refuse a cluster name that is not 3 to 28 characters long",
  ].filter((warning) => typeof warning === "string");
}
