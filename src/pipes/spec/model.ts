export const KAFKA_TIME_COLUMN = "__kafka_timestamp__";
export const PARTITION_COLUMN = "pt_date";

export const DEFAULTS = { intervalSeconds: 60, batchSize: 500_000 };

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

export interface Kafka {
  brokers: string;
  topic: string;
  groupId: string;
  sasl?: { username: string; passwordEnv?: string; passwordFile?: string };
}

export interface Pipe {
  name: string;
  table: string;
  clusterSize?: number;
  kafka: Kafka;
  /** The message's columns. The Kafka time and the partition column are added to them. */
  columns: Column[];
  samples?: string;
  /** By their SQL names: what the spec sets, without defaults. */
  properties: Record<string, string>;
  partitionBy?: string;
  lifecycleDays?: number;
  warnings: string[];
}

export function splitHint(messagesPerTask: number): Record<string, string> {
  return { [HINT.strategy]: "size", [HINT.size]: String(messagesPerTask) };
}

/** The last part of a dotted name, as Studio stores it. */
export function bareName(name: string): string {
  return name.slice(name.lastIndexOf(".") + 1).toLowerCase();
}

export const PROBE_GROUP_PREFIX = "cz_probe_";

/** `test` is the group that the vendor's guide probes with. */
export function isProbeGroup(groupId: string): boolean {
  return groupId.toLowerCase() === "test" || groupId.startsWith(PROBE_GROUP_PREFIX);
}
