const MIB = 1024 * 1024;

/** An input, a stdin line, a spec or a config file. */
export const MAX_INPUT_BYTES = 8 * MIB;

/** A frame, an answer or a REST reply. */
export const MAX_ANSWER_BYTES = 64 * MIB;

export const MAX_JSON_DEPTH = 256;

export function inMebibytes(bytes: number): string {
  return `${Math.round(bytes / MIB)} MiB`;
}
