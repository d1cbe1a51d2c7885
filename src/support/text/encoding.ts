import { isAscii, isUtf8 } from "node:buffer";
import type { TextDecoder as Decoder } from "node:util";
import { badInput, type Failure } from "../failure.ts";
import { foreignCodePage, isGarbledChinese, WESTERN } from "./code-pages.ts";

const SAMPLE_BYTES = 65_536;
const [LF, CR] = [0x0a, 0x0d];

type Encoding = "utf-8" | "utf-16le" | "utf-16be" | "gb18030";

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
    return !isAscii(head) && isGarbledChinese(text) ? "gb18030" : "utf-8";
  } catch {
    return "gb18030";
  }
}

/** Text as people save it (UTF-8, UTF-16 or GB18030, with or without a mark), with LF line ends. */
export function decodeText(bytes: Uint8Array, label: string): string {
  return decodeAsSaved(bytes, label).replace(/\r\n?/g, "\n");
}

/** Like `decodeText`, but as UTF-8 bytes. A large file that is UTF-8 already is never decoded, which saves much time. */
export function toUtf8(bytes: Buffer, label: string): Buffer {
  const sample = isAscii(bytes) ? bytes.subarray(0, SAMPLE_BYTES) : sampleOf(bytes);
  if (!isUtf8(bytes) || detectEncoding(sample) !== "utf-8") return Buffer.from(decodeText(bytes, label));
  const marks = /^(\xef\xbb\xbf)*/.exec(bytes.toString("latin1", 0, 30))?.[0].length;
  const text = bytes.subarray(marks);
  return text.includes(CR) ? withLfLineEnds(text) : text;
}

function withLfLineEnds(text: Buffer): Buffer {
  const converted = Buffer.allocUnsafe(text.length);
  let length = 0;
  for (let at = 0; at < text.length; at++) {
    const byte = text[at] as number;
    if (byte !== CR) converted[length++] = byte;
    else if (text[at + 1] !== LF) converted[length++] = LF;
  }
  return converted.subarray(0, length);
}

/** Like `decodeText`, but line ends stay as they are. */
export function decodeAsSaved(bytes: Uint8Array, label: string): string {
  const encoding = detectEncoding(bytes, true);
  const foreign = encoding === "gb18030" && foreignCodePage(sampleOf(bytes));
  if (foreign) throw wrongCodePage(label, foreign);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes).replace(/^\uFEFF+/, "");
  } catch {
    throw badInput(`${label} is not UTF-8, UTF-16 or GB18030 text`, "Save it as UTF-8.");
  }
}

/** From just before the first byte that is not ASCII. */
function sampleOf(bytes: Uint8Array): Uint8Array {
  const start = Math.max(0, bytes.findIndex((byte) => byte > 0x7f) - 1);
  return bytes.subarray(start, start + SAMPLE_BYTES);
}

function wrongCodePage(label: string, codePage: string): Failure {
  return badInput(
    `${label} is not UTF-8, UTF-16 or GB18030 text: its encoding seems to be ${codePage}`,
    "Save it as UTF-8.",
  );
}

/** A stray binary byte in UTF-8 text must not make all of it pass for GB18030. */
export function decoderFor(chunk: Buffer, label: string): Decoder {
  const encoding = detectEncoding(chunk);
  const foreign = encoding === "gb18030" && foreignCodePage(sampleOf(chunk));
  if (foreign === WESTERN) return new TextDecoder("utf-8");
  if (foreign) throw wrongCodePage(label, foreign);
  try {
    new TextDecoder(encoding, { fatal: true }).decode(chunk, { stream: true });
    return new TextDecoder(encoding);
  } catch {
    return new TextDecoder("utf-8");
  }
}
