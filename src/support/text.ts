import { isAscii } from "node:buffer";
import { createReadStream } from "node:fs";
import { TextDecoder } from "node:util";
import { badInput, Failure, messageOf, systemCodeOf } from "./failure.ts";
import { inMebibytes, MAX_INPUT_BYTES } from "./limits.ts";

export type Encoding = "utf-8" | "utf-16le" | "utf-16be" | "gb18030";

/** The encoding of text that starts with these bytes. They may end in the middle of a character. */
function detectEncoding(head: Uint8Array, isWhole = false): Encoding {
  if (head[0] === 0xff && head[1] === 0xfe) return "utf-16le";
  if (head[0] === 0xfe && head[1] === 0xff) return "utf-16be";
  if (head[0] === 0xef && head[1] === 0xbb && head[2] === 0xbf) return "utf-8";

  // UTF-16 without a mark shows as a zero byte in every ASCII character, always on the same side.
  const sample = head.subarray(0, 512);
  const zerosOn = (side: number): number => sample.filter((byte, at) => byte === 0 && at % 2 === side).length;
  const [even, odd] = [zerosOn(0), zerosOn(1)];
  if (Math.abs(odd - even) * 16 > sample.length) return odd > even ? "utf-16le" : "utf-16be";

  try {
    const text = new TextDecoder("utf-8", { fatal: true }).decode(head, { stream: !isWhole });
    // A few words in GB18030, such as 平台, are valid UTF-8 too, and then read as stray phonetic marks.
    const isGarbled = /(?<![a-z])[\u0180-\u036f](?![a-z])/i.test(text) && !/[\u0800-\uffff]/.test(text);
    return isGarbled ? "gb18030" : "utf-8";
  } catch {
    return "gb18030";
  }
}

/** Text as people save it (UTF-8, UTF-16 or GB18030, with or without a mark), with LF line ends. */
export function decodeText(bytes: Uint8Array, label: string): string {
  return decodeAsSaved(bytes, label).replace(/\r\n?/g, "\n");
}

/** Like `decodeText`, but line ends stay as they are. */
export function decodeAsSaved(bytes: Uint8Array, label: string): string {
  try {
    return new TextDecoder(detectEncoding(bytes, true), { fatal: true }).decode(bytes).replace(/^\uFEFF+/, "");
  } catch {
    throw badInput(`${label} is not UTF-8, UTF-16 or GB18030 text`, "Save it as UTF-8.");
  }
}

/** A file of any size as text, in parts. Its encoding is settled by the first part that is not plain ASCII. */
export async function* streamText(path: string): AsyncGenerator<string> {
  let decoder: TextDecoder | undefined;
  try {
    for await (const chunk of createReadStream(path) as AsyncIterable<Buffer>) {
      if (!decoder && (!isAscii(chunk) || chunk.includes(0))) decoder = decoderFor(chunk);
      yield decoder ? decoder.decode(chunk, { stream: true }) : chunk.toString();
    }
  } catch (error) {
    throw unreadable(path, error);
  }
  yield decoder?.decode() ?? "";
}

/** A stray binary byte in UTF-8 text must not make all of it pass for GB18030. */
function decoderFor(chunk: Buffer): TextDecoder {
  const encoding = detectEncoding(chunk);
  try {
    new TextDecoder(encoding, { fatal: true }).decode(chunk, { stream: true });
    return new TextDecoder(encoding);
  } catch {
    return new TextDecoder("utf-8");
  }
}

export async function readBounded(source: AsyncIterable<Uint8Array>, label: string, limit: number): Promise<Buffer> {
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
    return await readBounded(createReadStream(path), path, limit);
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
  const causes: Record<string, string> = { ENOENT: "no such file", EISDIR: "it is a folder", EACCES: "not permitted" };
  return badInput(`Cannot read ${path}: ${causes[systemCodeOf(error) ?? ""] ?? messageOf(error)}`);
}

/** At most `length` UTF-16 units, never ending in half a character. */
export function shorten(text: string, length: number): string {
  if (text.length <= length) return text;
  return `${text.slice(0, Math.max(0, length - 1)).replace(/[\uD800-\uDBFF]$/, "")}…`;
}
