const MIB = 1024 * 1024;

/** An input, a stdin line or a config file. */
export const MAX_INPUT_BYTES = 8 * MIB;

/** A spec, an items file or a SQL file. Once parsed, these need several hundred times their size in memory. */
export const MAX_SOURCE_BYTES = MIB;

/** A frame, an answer, a REST reply or the code of all a loop's rounds. */
export const MAX_ANSWER_BYTES = 64 * MIB;

export const MAX_JSON_DEPTH = 256;

export function inMebibytes(bytes: number): string {
  return `${Math.round(bytes / MIB)} MiB`;
}
