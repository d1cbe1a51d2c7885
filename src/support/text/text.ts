import { isAscii } from "node:buffer";
import { createReadStream, readFileSync, statSync } from "node:fs";
import type { TextDecoder } from "node:util";
import { badInput, Failure, messageOf, systemCodeOf } from "../failure.ts";
import { inMebibytes, MAX_INPUT_BYTES } from "../limits.ts";
import { decoderFor, decodeText } from "./encoding.ts";

/** A file of any size as text, in parts. Its encoding is decided by the first part that is not plain ASCII. */
export async function* streamText(path: string): AsyncGenerator<string> {
  let decoder: TextDecoder | undefined;
  try {
    for await (const chunk of createReadStream(path) as AsyncIterable<Buffer>) {
      if (!decoder && (!isAscii(chunk) || chunk.includes(0))) decoder = decoderFor(chunk, path);
      yield decoder ? decoder.decode(chunk, { stream: true }) : chunk.toString();
    }
  } catch (error) {
    throw error instanceof Failure ? error : unreadable(path, error);
  }
  yield decoder?.decode() ?? "";
}

export async function readBounded(
  source: AsyncIterable<Uint8Array> | Uint8Array[],
  label: string,
  limit: number,
): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of source) {
    size += chunk.length;
    if (size > limit) throw tooLarge(label, limit);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

export async function readFileBytes(path: string, limit = MAX_INPUT_BYTES): Promise<Buffer> {
  try {
    const stats = statSync(path);
    // A stream is slow to start, but a pipe or a device may never end.
    const isSmallFile = stats.isFile() && stats.size > 0 && stats.size <= limit;
    return await readBounded(isSmallFile ? [readFileSync(path)] : createReadStream(path), path, limit);
  } catch (error) {
    throw error instanceof Failure ? error : unreadable(path, error);
  }
}

export async function readTextFile(path: string, limit = MAX_INPUT_BYTES): Promise<string> {
  return decodeText(await readFileBytes(path, limit), path);
}

export function tooLarge(label: string, limit: number): Failure {
  return new Failure("PROTOCOL_ERROR", "TOO_LARGE", `${label} is larger than ${inMebibytes(limit)}`);
}

function unreadable(path: string, error: unknown): Failure {
  const causes: Record<string, string> = {
    ENOENT: "no such file",
    EISDIR: "it is a folder",
    EACCES: "permission denied",
  };
  return badInput(`Cannot read ${path}: ${causes[systemCodeOf(error) ?? ""] ?? messageOf(error)}`);
}

/** At most `length` UTF-16 units, never ending in half a character. */
export function shorten(text: string, length: number): string {
  if (text.length <= length) return text;
  return `${text.slice(0, Math.max(0, length - 1)).replace(/[\uD800-\uDBFF]$/, "")}…`;
}

/** `3 records were`, `1 record was`. */
export function countOf(count: number, noun: string, ...[singular, plural]: string[]): string {
  return [count, count === 1 ? noun : `${noun}s`, count === 1 ? singular : plural]
    .filter((word) => word !== undefined)
    .join(" ");
}
