import * as z from "zod/mini";
import { isRecord, type Json, tryParseJson } from "../../support/parsing/json.ts";
import { idText, lenient } from "../../support/parsing/schema.ts";
import { readFences } from "../../support/text/markdown.ts";

const STATUS_WORDS = {
  done: ["done", "success", "succeeded", "完成", "已完成", "成功"],
  failed: ["failed", "failure", "error", "失败"],
  unsupported: ["unsupported", "不支持"],
  question: ["question", "提问", "待确认"],
};

type ReportedStatus = keyof typeof STATUS_WORDS;

function statusOf(word: string): ReportedStatus | undefined {
  return (Object.keys(STATUS_WORDS) as ReportedStatus[]).find((key) =>
    STATUS_WORDS[key].includes(word.trim().toLowerCase()),
  );
}

const reportedId = lenient(idText.check(z.minLength(1)));

const reportSchema = z.object({
  status: z.pipe(z.pipe(z.string(), z.transform(statusOf)), z.enum(["done", "failed", "unsupported", "question"])),
  task_id: reportedId,
  run_id: reportedId,
  run_status: reportedId,
  output: z.optional(z.unknown()),
  rows: lenient(z.array(z.unknown())),
  columns: lenient(z.array(z.string())),
  message: lenient(z.string()),
});

/** What the agent says that it did. It is not proof. */
export type Report = z.output<typeof reportSchema>;

/** The last fenced JSON block that has a status. An earlier block never stands in for a broken last one. */
export function readReport(reply: string): Report | undefined {
  const lastStatus = reply.lastIndexOf('"status"');
  const fences = readFences(reply).filter(({ language }) => /^(json[5c]?)?$/.test(language));
  const block = fences.findLast(({ text }) => text.includes('"status"'))?.text;
  const isLast = block !== undefined && reply.lastIndexOf(block) + block.length > lastStatus;
  const text = isLast ? block : inlineBlockAround(reply, lastStatus);
  const value = tryParseJson(text) ?? tryParseJson(text.replace(/,\s*}\s*$/, "}"));
  return isRecord(value) ? reportSchema.safeParse(value).data : undefined;
}

/** Models also write the whole block, marks included, on one line. */
function inlineBlockAround(reply: string, at: number): string {
  const start = reply.toLowerCase().lastIndexOf("```json", at);
  const end = reply.indexOf("```", at);
  return start < 0 || end < 0 ? "" : reply.slice(start + "```json".length, end);
}

/** The reported rows as lists of cells. Models also give them as objects, or under `output`. */
export function rowsOf({ rows, output }: Report): Json[][] | undefined {
  const cellsOf = (row: unknown): unknown[] => (Array.isArray(row) ? row : isRecord(row) ? Object.values(row) : [row]);
  return (rows ?? (Array.isArray(output) ? output : undefined))?.map(cellsOf) as Json[][] | undefined;
}
