import type { Failure } from "../../support/failure.ts";
import { OTHER_MODES } from "../remote/native/spelling.ts";
import type { Loop } from "../spec/model.ts";
import { windowRead } from "../spec/rounds.ts";
import { roundReferences } from "../spec/workflow.ts";

/** What a spec promises that Studio's For-each cannot keep. */
export function nativeLimit(loop: Loop): Failure | undefined {
  const references = roundReferences(loop);
  const time = references.find(({ source }) => source.kind === "time");
  const window = windowRead(loop);
  const column = references.find(({ column }) => column !== undefined);
  const limit = (key: string, message: string): Failure => loop.error([key], message, OTHER_MODES);
  if (loop.range && !loop.items)
    return limit("range", "a native For-each has a fixed list, so the range would not move with the date");
  if (loop.range?.format && time)
    return limit("range", `a native For-each has one planned time, so ${time.text} would be the same in every round`);
  if (window) return limit("range", `a native For-each has only its items, so it cannot read ${window.text}`);
  if (loop.upstream && column)
    return limit("upstream", `a native For-each knows no column names, so it cannot read ${column.text}`);
  if (loop.retries) return limit("retries", "a native For-each cannot retry one step");
  return undefined;
}
