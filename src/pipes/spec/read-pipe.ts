import { badInput } from "../../support/failure.ts";
import { isRecord } from "../../support/parsing/json.ts";
import { isSpecPath, SpecFile } from "../../support/parsing/spec-file.ts";
import { nearestName } from "../../support/text/nearest.ts";
import { startPosition } from "../ddl/start-position.ts";
import { inferColumns } from "../samples/infer.ts";
import {
  type Column,
  isProbeGroup,
  isSecretOption,
  KAFKA_TIME_COLUMN,
  KEPT_COLUMNS,
  type NamedPipe,
  nameFault,
  OPTION,
  PARTITION_COLUMN,
  type Pipe,
  PROPERTY,
  RECORD_PARTS,
  splitHint,
} from "./model.ts";
import { parsePath } from "./paths.ts";
import { currentCautions, readCurrent } from "./read-current.ts";
import { DOTTED_NAME, type PipeSpec, pipeSchema } from "./schema.ts";
import { checkType } from "./types.ts";

/** Options that the spec sets through other keys. A second group id would also let a probe move the pipe's position. */
const SET_ELSEWHERE: Record<string, string> = {
  [OPTION.protocol]: "kafka.sasl",
  [OPTION.username]: "kafka.sasl.username",
  "kafka.group.id": "kafka.groupId",
  "kafka.bootstrap.servers": "kafka.brokers",
};

const SEE_INIT = { text: "init writes a spec with columns. See:", command: ["pipe", "init", "--help"] };

/** For commands that take a spec file or a name. */
export async function identifyPipe(which: string): Promise<NamedPipe> {
  if (isSpecPath(which)) return readPipe(await SpecFile.read(which), { withColumns: false });
  if (!DOTTED_NAME.test(which)) throw badInput(`${JSON.stringify(which)} is not a spec file or the name of a pipe`);
  return { name: which };
}

/** Checks a spec. `withColumns: false` skips the samples, which need not exist yet when they are being probed for. */
export async function readPipe(file: SpecFile, { withColumns = true } = {}): Promise<Pipe> {
  refuseTls(file);
  const spec = file.parse(pipeSchema);
  const { sasl } = spec.kafka;
  if (sasl && !sasl.passwordEnv === !sasl.passwordFile)
    throw file.error(["kafka", "sasl"], "give exactly one of passwordEnv and passwordFile");
  if (withColumns && !spec.samples && !spec.columns)
    throw file.error(["columns"], "give columns, or samples to infer them from", SEE_INIT);
  checkOptions(spec, file);
  for (const [at, path] of spec.ignore?.entries() ?? []) await file.blaming(["ignore", at], () => parsePath(path));
  if (spec.clusterSize && !/^[A-Za-z_]\w{0,255}$/.test(spec.cluster))
    throw file.error(["cluster"], "a new cluster's name may have only letters, digits and _");

  const samples = spec.samples && file.resolve(spec.samples);
  const keep = RECORD_PARTS.filter((part) => spec.keep?.includes(part));
  const reserved = [...keep.map((part) => KEPT_COLUMNS[part].name), ...(spec.partitionBy ? [PARTITION_COLUMN] : [])];
  const inferred =
    withColumns && samples && !spec.columns
      ? await file.blaming(["samples"], () => inferColumns(samples, reserved))
      : undefined;
  const columns = inferred?.columns ?? (await checkColumns(spec.columns ?? [], reserved, file));
  const properties = {
    [PROPERTY.cluster]: spec.cluster,
    [PROPERTY.interval]: spec.intervalSeconds?.toString(),
    [PROPERTY.batchSize]: spec.batchSize?.toString(),
    [PROPERTY.reset]: await file.blaming(["startFrom"], () => spec.startFrom && startPosition(spec.startFrom)),
    [PROPERTY.hint]: spec.splitEvery ? JSON.stringify(splitHint(spec.splitEvery)) : undefined,
  };
  const cautions = [...(inferred?.cautions ?? []), ...cautionsOn(spec), ...currentCautions(spec)];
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
    keep: keep.length > 0 ? keep : undefined,
    ignore: spec.ignore,
    where: spec.where,
    allowText: spec.allowText,
    changes: spec.changes,
    current: await readCurrent(spec, file),
    cautions: cautions.length > 0 ? cautions : undefined,
    specPath: file.path,
  };
}

/** Wherever the protocol is written under `kafka`, the answer is the same. */
function refuseTls(file: SpecFile): void {
  const kafka = isRecord(file.value) ? file.value.kafka : undefined;
  const protocol = /protocol":"((?:SASL_)?SSL)"/i.exec(JSON.stringify(kafka ?? ""))?.[1];
  if (!protocol) return;
  throw file.error(
    ["kafka"],
    `ClickZetta's pipes do not support ${protocol}. They support only PLAINTEXT and SASL_PLAINTEXT`,
    "Use a listener without TLS on a private network, or a real-time sync task in Studio.",
  );
}

function cautionsOn({ name, table, current, where }: PipeSpec): string[] {
  return [
    ...[table, name, current?.table].map((one) => one && nameFault(one)),
    where && "where is untried on ClickZetta: its manual neither shows nor forbids a WHERE in a pipe",
  ].filter((caution) => typeof caution === "string");
}

function checkOptions({ kafka }: PipeSpec, file: SpecFile): void {
  for (const key of Object.keys(kafka.options ?? {})) {
    const at = ["kafka", "options", key];
    if (!/^(kafka|cz)\./.test(key)) throw file.error(at, `an option begins with kafka. or cz., as in kafka.${key}`);
    if (isSecretOption(key))
      throw file.error(
        at,
        "a secret does not belong in a spec",
        "Name the password's file in kafka.sasl.passwordFile.",
      );
    if (SET_ELSEWHERE[key]) throw file.error(at, `is set by ${SET_ELSEWHERE[key]}`);
  }
}

async function checkColumns(columns: Column[], reserved: string[], file: SpecFile): Promise<Column[]> {
  const taken = new Set([KAFKA_TIME_COLUMN, ...reserved]);
  for (const [at, { name, type, path, expression }] of columns.entries()) {
    if (taken.has(name.toLowerCase()))
      throw file.error(
        ["columns", at, "name"],
        `${name} is taken. Column names ignore case, and the pipe adds ${[KAFKA_TIME_COLUMN, ...reserved].join(", ")} itself`,
      );
    taken.add(name.toLowerCase());
    await file.blaming(["columns", at, "type"], () => checkType(type));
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
    `${wanted} is not a TIMESTAMP column. ${nearest ? `Did you mean ${nearest}?` : `Use one of: ${times.join(", ")}`}`,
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
