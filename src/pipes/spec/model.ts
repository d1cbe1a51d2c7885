import type { Changes } from "../changes/formats.ts";

export const KAFKA_TIME_COLUMN = "__kafka_timestamp__";
export const PARTITION_COLUMN = "pt_date";

/** What `keep` can add to each row, so that it can be traced to its record and replayed. */
export const KEPT_COLUMNS = {
  partition: { name: "__kafka_partition__", type: "INT", expression: "`partition`" },
  offset: { name: "__kafka_offset__", type: "BIGINT", expression: "`offset`" },
  key: { name: "__kafka_key__", type: "STRING", expression: "`key`::string" },
  value: { name: "__kafka_value__", type: "STRING", expression: "`value`::string" },
  headers: {
    name: "__kafka_headers__",
    type: "MAP<STRING,STRING>",
    expression: "CAST(`headers` AS MAP<STRING,STRING>)",
  },
} as const;

export type RecordPart = keyof typeof KEPT_COLUMNS;

export const RECORD_PARTS = Object.keys(KEPT_COLUMNS) as RecordPart[];
/** What `init` keeps, and what the audit and a current table read. */
export const DEFAULT_KEEP: RecordPart[] = ["partition", "offset", "key", "value"];

export const OPTION = {
  protocol: "kafka.security.protocol",
  mechanism: "kafka.sasl.mechanism",
  username: "kafka.sasl.username",
  password: "kafka.sasl.password",
} as const;

export function isSecretOption(key: string): boolean {
  return /password|secret|jaas|\.key$/i.test(key);
}

export const DEFAULTS = { intervalSeconds: 60, batchSize: 500_000, refreshMinutes: 1 };

export const PROPERTY = {
  cluster: "VIRTUAL_CLUSTER",
  interval: "BATCH_INTERVAL_IN_SECONDS",
  batchSize: "BATCH_SIZE_PER_KAFKA_PARTITION",
  maxSkips: "MAX_SKIP_BATCH_COUNT_ON_ERROR",
  delay: "INITIAL_DELAY_IN_SECONDS",
  reset: "RESET_KAFKA_GROUP_OFFSETS",
  hint: "COPY_JOB_HINT",
  paused: "PIPE_EXECUTION_PAUSED",
} as const;

export const HINT = { strategy: "cz.sql.split.kafka.strategy", size: "cz.mapper.kafka.message.size" } as const;

export const TIME_UNITS = ["seconds", "milliseconds", "microseconds", "text"] as const;

/** As a spec writes it, and as `infer` prints it. */
export interface Column {
  name: string;
  type: string;
  path?: string;
  /** How a TIMESTAMP is written in the message; milliseconds if not given. */
  unit?: (typeof TIME_UNITS)[number];
  expression?: string;
}

export const PER_SECOND = { seconds: 1, milliseconds: 1e3, microseconds: 1e6, nanoseconds: 1e9 } as const;
export const ENCODINGS = ["days", "seconds", "milliseconds", "microseconds", "nanoseconds", "base64", "json"] as const;

export interface CurrentColumn {
  name: string;
  type: string;
  /** The source's name for the column, if that is not `name`. */
  field?: string;
  /** How the value is written, if not as a plain value or an ISO time. */
  encoding?: (typeof ENCODINGS)[number];
}

/** A dynamic table over the pipe's table, with the newest row for each key. */
export interface Current {
  table: string;
  /** Names from `columns`. */
  key: string[];
  columns: CurrentColumn[];
  changes: Changes;
  refreshMinutes?: number;
  /** Earlier records are left out. */
  startFromMs?: number;
}

export interface Kafka {
  brokers: string;
  topic: string;
  groupId: string;
  sasl?: { username: string; passwordEnv?: string; passwordFile?: string };
  /** Further entries of read_kafka's MAP. */
  options?: Record<string, string>;
}

/** A `--once` record digests all of this but `cautions` and `specPath`. So an unused field stays undefined, and `warnings` keep their words. */
export interface Pipe {
  name: string;
  table: string;
  clusterSize?: number;
  kafka: Kafka;
  /** The message's columns. The Kafka time, the kept parts and the partition column are added to them. */
  columns: Column[];
  samples?: string;
  /** By their SQL names: what the spec sets, without defaults. */
  properties: Record<string, string>;
  partitionBy?: string;
  lifecycleDays?: number;
  warnings: string[];
  keep?: RecordPart[];
  /** Paths that no column reads, on purpose. */
  ignore?: string[];
  /** A SQL condition: only messages that meet it are loaded. */
  where?: string;
  /** Messages that are not JSON are expected. */
  allowText?: boolean;
  changes?: Changes;
  current?: Current;
  /** Further warnings. */
  cautions?: string[];
  /** As the user gave it, for the commands in hints. */
  specPath: string;
}

/** A pipe given by its spec, or by its name alone. */
export type NamedPipe = Pick<Pipe, "name"> & Partial<Pipe>;

export function warningsOf({ warnings = [], cautions = [] }: Partial<Pipe>): string[] {
  return [...warnings, ...cautions];
}

export function splitHint(messagesPerTask: number): Record<string, string> {
  return { [HINT.strategy]: "size", [HINT.size]: String(messagesPerTask) };
}

/** The last part of a dotted name, as Studio stores it. */
export function bareName(name: string): string {
  return name.slice(name.lastIndexOf(".") + 1).toLowerCase();
}

/** Why ClickZetta would refuse the name of a table or a pipe. Backticks do not help: only a column may have other characters. */
export function nameFault(name: string): string | undefined {
  return /^[\w.]+$/.test(name)
    ? undefined
    : `ClickZetta forbids the name ${name}: use only ASCII letters, digits and _`;
}

export const PROBE_GROUP_PREFIX = "cz_probe_";

/** `test` is the group that the vendor's guide probes with. */
export function isProbeGroup(groupId: string): boolean {
  return groupId.toLowerCase() === "test" || groupId.startsWith(PROBE_GROUP_PREFIX);
}
