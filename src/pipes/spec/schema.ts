import * as z from "zod/mini";
import { isBalanced, splitAtCommas } from "../../sql/groups.ts";
import { isSymbol, tokenize } from "../../sql/tokens.ts";
import { about, specBoolean, specInteger, specObject } from "../../support/parsing/spec-file.ts";
import { FORMAT_NAMES } from "../changes/formats.ts";
import { DEFAULTS, ENCODINGS, RECORD_PARTS, TIME_UNITS } from "./model.ts";

const BIGGEST = 2 ** 31 - 1;
export const DOTTED_NAME = /^[^.`\p{Cc}]{1,256}(\.[^.`\p{Cc}]{1,256}){0,2}$/u;

const text = z.string("must be text").check(z.minLength(1, "must not be empty"));
const dottedName = z.string().check(z.regex(DOTTED_NAME, "must be a name or schema.name, without backticks"));
const count = z.optional(specInteger(1, BIGGEST));

function isOneExpression(sql: string): boolean {
  const tokens = tokenize(sql);
  const isForeign = tokens.some((token) => token.unclosed || token.kind === "comment" || isSymbol(token, ";"));
  return !isForeign && isBalanced(tokens) && splitAtCommas(tokens).length === 1;
}

const condition = z.optional(text.check(z.refine(isOneExpression, "must be one SQL expression, without comments")));

const nameAndType = {
  name: about(
    "The column's name",
    z.string().check(z.regex(/^[^`\p{Cc}]{1,256}$/u, "must be a name without backticks")),
  ),
  type: about("A ClickZetta type, such as STRING, BIGINT, DECIMAL(18,2), TIMESTAMP or JSON", text),
};

const columnSchema = specObject({
  ...nameAndType,
  path: about(
    "Where the value is, such as $.user.id or $.detail.json().lines[0]. Default: the key named like the column",
    z.optional(text),
  ),
  unit: about(
    "How a TIMESTAMP is written in the message. Default: milliseconds",
    z.optional(z.enum(TIME_UNITS, `must be ${TIME_UNITS.join(", ")}`)),
  ),
  expression: about(
    "In place of path: SQL over the parsed message j, and Kafka's key, value, partition, offset and timestamp",
    z.optional(z.string().check(z.refine(isOneExpression, "must be one SQL expression, without comments"))),
  ),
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
    z.refine((list) => list.split(",").every((one) => /^[^\s/,，]+:\d{1,5}$/.test(one)), "must be a list of host:port"),
  );

const saslSchema = specObject({
  username: about("The SASL user", text),
  passwordEnv: about("The environment variable that holds the password", z.optional(text)),
  passwordFile: about("The file that holds the password, relative to the spec", z.optional(text)),
});

const kafkaSchema = specObject({
  brokers: about("host:port of each broker, as a list or with commas", brokers),
  topic: about(
    "One topic",
    text.check(z.refine((topic) => !topic.includes(","), "must be one topic: a comma would make it two")),
  ),
  groupId: about("The consumer group. It keeps the position, so each pipe needs its own", text),
  sasl: about("The login, for SASL_PLAINTEXT. Give one of passwordFile and passwordEnv", z.optional(saslSchema)),
  options: about(
    "Further options for read_kafka, such as kafka.sasl.mechanism or kafka.isolation.level",
    z.optional(z.record(z.string(), z.string("must be text"), "must be a mapping of options to values")),
  ),
});

const changesSchema = specObject({
  format: about(
    "canal is also TiCDC's canal-json. keyed is a plain row in each message, such as flattened Debezium",
    z.enum(FORMAT_NAMES, `must be ${FORMAT_NAMES.join(", ")}`),
  ),
  source: about(
    "The source table, such as shop.orders or shop.orders_*. Other tables in the topic are kept apart",
    z.optional(text),
  ),
  partial: about(
    "Whether a column that an update leaves out keeps its value. Default: true for canal, maxwell and goldengate",
    z.optional(specBoolean()),
  ),
  placeholder: about(
    "The text that stands for an unchanged value. Default: __debezium_unavailable_value, for debezium and keyed",
    z.optional(text),
  ),
});

const currentColumnSchema = specObject({
  ...nameAndType,
  field: about("The column's name in the source table. Default: name", z.optional(text)),
  encoding: about(
    "How the value is written: days or a time unit since 1970, base64, or JSON in a string. Default: as it is",
    z.optional(z.enum(ENCODINGS, `must be ${ENCODINGS.join(", ")}`)),
  ),
});

const currentSchema = specObject({
  table: about("The dynamic table's name, with or without a schema", dottedName),
  key: about(
    "The columns that identify a row",
    z.array(text, "must be a list, such as [id]").check(z.minLength(1, "needs at least one column")),
  ),
  columns: about(
    "The source table's columns",
    z.array(currentColumnSchema, "must be a list of columns").check(z.minLength(1, "needs at least one column")),
  ),
  refreshMinutes: about(`The time between refreshes. Default: ${DEFAULTS.refreshMinutes}`, count),
  startFrom: about("A time with its zone. Earlier records are left out, as after a truncate", z.optional(text)),
});

export const pipeSchema = specObject({
  version: about("The spec's format", z.optional(z.literal("1", "must be 1: this release reads no other"))),
  kind: about("Marks the file as a pipe", z.literal("pipe", "must be pipe")),
  name: about("The pipe's name, with or without a schema", dottedName),
  table: about("The table that it fills, with or without a schema", dottedName),
  cluster: about("The virtual cluster that runs its jobs", text),
  clusterSize: about("With a size, the cluster is created too", z.optional(specInteger(1, 256))),
  kafka: about("Where the messages come from", kafkaSchema),
  samples: about("A file of messages, for preview. Without columns, they are inferred from it", z.optional(text)),
  columns: about(
    "The table's columns, and where each finds its value",
    z.optional(z.array(columnSchema, "must be a list of columns").check(z.minLength(1, "needs at least one column"))),
  ),
  where: about(
    "A SQL condition, written like a column's expression. Only messages that meet it are loaded. Untried on ClickZetta",
    condition,
  ),
  allowText: about("Messages that are not JSON are expected, so check accepts them", z.optional(specBoolean())),
  changes: about("For a topic of database changes: its format and source table", z.optional(changesSchema)),
  current: about("A dynamic table that holds the source table's current rows", z.optional(currentSchema)),
  keep: about(
    "Parts of the Kafka record to keep in each row, as __kafka_partition__ and so on",
    z.optional(
      z.array(
        z.enum(RECORD_PARTS, `must be ${RECORD_PARTS.join(", ")}`),
        "must be a list, such as [partition, offset]",
      ),
    ),
  ),
  ignore: about(
    "Paths that no column reads on purpose, so that preview and check do not report them",
    z.optional(z.array(text, "must be a list of paths")),
  ),
  startFrom: about(
    "Where a new pipe starts: earliest, latest, valid, epoch milliseconds, or a time with its zone",
    z.optional(text),
  ),
  intervalSeconds: about(`The time between batches. Default: ${DEFAULTS.intervalSeconds}`, count),
  batchSize: about(`Messages from each partition in a batch. Default: ${DEFAULTS.batchSize}`, count),
  splitEvery: about("Messages for each task, to use more cores than there are partitions", count),
  partitionBy: about(
    "A TIMESTAMP or DATE column, from which the partition column pt_date is generated",
    z.optional(text),
  ),
  lifecycleDays: about(
    "How many days data is kept, or -1 forever",
    z.optional(
      specInteger(-1, BIGGEST).check(z.refine((days) => days !== 0, "must be at least 1, or -1 to keep data forever")),
    ),
  ),
});

export type PipeSpec = z.output<typeof pipeSchema>;
