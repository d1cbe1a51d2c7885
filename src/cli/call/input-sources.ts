import { addAbortSignal } from "node:stream";
import { badInput } from "../../support/failure.ts";
import { MAX_INPUT_BYTES } from "../../support/limits.ts";
import { decodeText } from "../../support/text/encoding.ts";
import { readBounded, readTextFile } from "../../support/text/text.ts";

/** Settings or a secret, where a path was expected. No message may repeat it. */
export function looksLikeSettings(text: string): boolean {
  return /^\s*(\{|jdbc:|wss?:|eyJ)|(token|password)["']?\s*[:=]|^[\w+=-]{20,}$/i.test(text);
}

/** For `--input-env`. `valueFlag` takes the text itself. */
export function readVariable(name: string, valueFlag = "--input"): string {
  const value = process.env[name];
  if (value !== undefined) return value;
  // With a $ before it, the shell has put the value here, and that may be a secret.
  const isName = /^(?:[A-Z_]{1,40}|[a-z_]{1,20})\d?$/.test(name);
  if (isName && !Object.values(process.env).includes(name)) throw badInput(`The variable ${name} is not set`);
  throw badInput(
    "--input-env takes a variable's name, and no variable has this one",
    `Write the name without $, or give the text itself with ${valueFlag}.`,
  );
}

export async function readFileOrStdin(path: string, signal?: AbortSignal): Promise<string> {
  if (path !== "-") return readTextFile(path);
  const stdin = signal ? addAbortSignal(signal, process.stdin) : process.stdin;
  return decodeText(await readBounded(stdin, "stdin", MAX_INPUT_BYTES), "stdin");
}
