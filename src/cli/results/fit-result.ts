import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { pruneOlderThan, writePrivate } from "../../support/disk/files.ts";
import { messageOf } from "../../support/failure.ts";
import { DAY_MS } from "../../support/parsing/instant.ts";
import { isRecord } from "../../support/parsing/json.ts";
import { inOrder, type Result } from "./result.ts";

const KEPT_MS = 7 * DAY_MS;
const CUT_MARK = "\n… [cut: the full text is in the file that this result names] …\n";
/** Never cut: the reader acts on them. */
const KEPT_WHOLE = /^(ok|delivery|setup|summary|next|.*_(id|file|path))$/;
const isCuttable = (key: string): boolean => !KEPT_WHOLE.test(key);
/** The fields to cut first, in this order. A reader acts on the error, the warnings and the items. */
const STAGES = [
  (key: string): boolean => key === "request",
  (key: string): boolean => key === "request" || key === "iterations",
  (key: string): boolean =>
    isCuttable(key) && !/^(error|warnings|approvals|destructive|schedule|(failed|not_run)_items)$/.test(key),
  (key: string): boolean => isCuttable(key) && !/^(failed|not_run)_items$/.test(key),
  (key: string): boolean => isCuttable(key) && !/^(error|failed_items)$/.test(key),
];

/** OpenClaw's measure: a character outside ASCII counts as four. */
export function weightOf(value: unknown): number {
  const text = JSON.stringify(value);
  let weight = 0;
  for (let at = 0; at < text.length; at++) weight += text.charCodeAt(at) < 128 ? 1 : 4;
  return weight;
}

/** Cuts a result, or its brief form, down to a budget, and saves the whole in a private file. */
export function fitResult(result: Result, budget: number, stateDir: string, brief = result): Result {
  if (brief === result && weightOf(result) <= budget) return result;
  const folder = join(stateDir, "results");
  const name = join(folder, `${Date.now()}-${randomUUID().slice(0, 8)}`);
  const { content, ...rest } = result;
  const hasAnswer = typeof content === "string" && content !== "";
  const cutsOthers = !hasAnswer || brief !== result || "iterations" in rest || weightOf(rest) > budget / 2;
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

  const marked = inOrder({ ...brief, truncated: true, ...files });
  if (weightOf(marked) <= budget) return marked;
  if (!cutsOthers) return cutToFit(marked, (key) => key === "content", budget);
  for (const cuts of STAGES) {
    const fitted = cutToFit(marked, cuts, budget);
    if (weightOf(fitted) <= budget) return fitted;
  }
  return cutToFit(marked, isCuttable, budget);
}

/** Cuts some of the fields as little as will fit, or as far as they go. */
function cutToFit(result: Result, cuts: (key: string) => boolean, budget: number): Result {
  const cutTo = (size: number): Result => {
    const fields = Object.entries(result).map(([key, value]) => [key, cuts(key) ? cut(value, size) : value]);
    return Object.fromEntries(fields);
  };
  let [fits, tooLong] = [0, 64];
  // The search starts small, so it never measures much more than the budget, however large the result is.
  while (tooLong < budget * CHARACTERS_PER_ITEM && weightOf(cutTo(tooLong)) <= budget)
    [fits, tooLong] = [tooLong, tooLong * 2];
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
  if (isRecord(value)) {
    // A part of a command could do something else than the whole.
    const fields = Object.entries(value).map(([key, item]) => [key, key === "command" ? item : cut(item, size)]);
    return Object.fromEntries(fields);
  }
  const length = Math.max(size, SHORTEST_TEXT);
  if (typeof value !== "string" || value.length <= length + CUT_MARK.length) return value;
  const head = value.slice(0, Math.ceil(length * 0.75)).replace(/[\uD800-\uDBFF]$/, "");
  return head + CUT_MARK + value.slice(-Math.floor(length * 0.25)).replace(/^[\uDC00-\uDFFF]/, "");
}
