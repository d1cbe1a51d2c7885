import { addAbortSignal } from "node:stream";
import { decodeText } from "../../support/encoding.ts";
import { badInput } from "../../support/failure.ts";
import { MAX_INPUT_BYTES } from "../../support/limits.ts";
import { readBounded, readTextFile } from "../../support/text.ts";

export function readVariable(name: string): string {
  const value = process.env[name];
  if (value === undefined) throw badInput(`The variable ${name} is not set`);
  return value;
}

export async function readFileOrStdin(path: string, signal?: AbortSignal): Promise<string> {
  if (path !== "-") return readTextFile(path);
  const stdin = signal ? addAbortSignal(signal, process.stdin) : process.stdin;
  return decodeText(await readBounded(stdin, "stdin", MAX_INPUT_BYTES), "stdin");
}
