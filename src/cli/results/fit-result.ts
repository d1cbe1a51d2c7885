import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { messageOf } from "../../support/failure.ts";
import { pruneOlderThan, writePrivate } from "../../support/files.ts";
import { DAY_MS } from "../../support/instant.ts";
import { isRecord } from "../../support/json.ts";
import { inOrder, type Result } from "./result.ts";

const KEPT_MS = 7 * DAY_MS;
const CUT_MARK = "\n… [cut: the whole is in the file that this result names] …\n";
/** Never cut: the reader acts on them. */
const KEPT_WHOLE = /^(ok|delivery|setup|.*_(id|file|path))$/;

/** OpenClaw's measure: a character outside ASCII counts as four. */
export function weightOf(value: unknown): number {
  const text = JSON.stringify(value);
  let weight = 0;
  for (let at = 0; at < text.length; at++) weight += text.charCodeAt(at) < 128 ? 1 : 4;
  return weight;
}

/** Cuts a result down to a budget, and saves what was cut in a private file. */
export function fitResult(result: Result, budget: number, stateDir: string): Result {
  if (weightOf(result) <= budget) return result;
  const folder = join(stateDir, "results");
  const name = join(folder, `${Date.now()}-${randomUUID().slice(0, 8)}`);
  const { content, ...rest } = result;
  const hasAnswer = typeof content === "string" && content !== "";
  const cutsOthers = !hasAnswer || weightOf(rest) > budget / 2;
  const files = hasAnswer
    ? { content_file: `${name}.md`, ...(cutsOthers && { result_file: `${name}.json` }) }
    : { content_file: `${name}.json` };
  try {
    pruneOlderThan(folder, KEPT_MS);
    if (hasAnswer) writePrivate(`${name}.md`, content);
    if (cutsOthers) writePrivate(`${name}.json`, JSON.stringify(result, null, 2));
  } catch (error) {
    // Too long is better than lost.
    const warning = `The result is not shortened, because it could not be saved: ${messageOf(error)}`;
    return { ...result, warnings: [...(result.warnings as string[]), warning] };
  }

  const cutTo = (size: number): Result => {
    const cuts = (key: string): boolean => key === "content" || (cutsOthers && !KEPT_WHOLE.test(key));
    const fields = Object.entries(result).map(([key, value]) => [key, cuts(key) ? cut(value, size) : value]);
    return inOrder({ ...Object.fromEntries(fields), truncated: true, ...files });
  };
  let [fits, tooLong] = [0, budget + 1];
  while (tooLong - fits > 1) {
    const size = Math.floor((fits + tooLong) / 2);
    if (weightOf(cutTo(size)) <= budget) fits = size;
    else tooLong = size;
  }
  return cutTo(fits);
}

const SHORTEST_TEXT = 60;
const CHARACTERS_PER_ITEM = 40;

/** Keeps a text's end as well as its start: that is where the agent concludes, or asks. */
function cut(value: unknown, size: number): unknown {
  if (Array.isArray(value)) return value.slice(0, Math.ceil(size / CHARACTERS_PER_ITEM)).map((item) => cut(item, size));
  if (isRecord(value)) return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, cut(item, size)]));
  const length = Math.max(size, SHORTEST_TEXT);
  if (typeof value !== "string" || value.length <= length + CUT_MARK.length) return value;
  const head = value.slice(0, Math.ceil(length * 0.75)).replace(/[\uD800-\uDBFF]$/, "");
  return head + CUT_MARK + value.slice(-Math.floor(length * 0.25)).replace(/^[\uDC00-\uDFFF]/, "");
}
