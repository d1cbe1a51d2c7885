/** One Kafka record, as a samples file or a probe has it. */
export interface Sample {
  line: number;
  /** `null` is a tombstone. */
  value: string | null;
  key?: string | null;
  headers?: Record<string, string | null>;
  timestampMs?: number;
  partition?: number;
  offset?: number;
}
