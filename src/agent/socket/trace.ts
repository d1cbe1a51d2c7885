import { appendFileSync } from "node:fs";
import { badSetting } from "../../settings/not-configured.ts";
import { messageOf } from "../../support/failure.ts";
import { isRecord, tryParseJson } from "../../support/parsing/json.ts";
import { MASK, redactJson, StreamRedactor } from "../../support/secrets/redact.ts";

export type Trace = (direction: "sent" | "received", message: string) => void;

/** Appends each frame, redacted, as one JSON line. Writes are synchronous, so a crash keeps its last frames. */
export function openTrace(path: string): Trace {
  const append = (text: string): void => appendFileSync(path, text, { mode: 0o600 });
  try {
    append("");
  } catch (error) {
    throw badSetting(`CZ_TRACE_FILE cannot be written: ${messageOf(error)}`);
  }
  const deltas = new StreamRedactor();
  return (direction, message) => {
    const frame = tryParseJson(message) ?? message;
    if (isRecord(frame) && isRecord(frame.identity) && frame.identity.token) frame.identity.token = MASK;
    const shown = isRecord(frame) ? { ...redactJson(frame), ...streamedPart(frame, deltas) } : redactJson(frame);
    try {
      append(`${JSON.stringify({ version: 1, time: new Date().toISOString(), direction, frame: shown })}\n`);
    } catch {
      // A full disk must not lose the answer.
    }
  };
}

/** Text that was held back shows in a later frame, at the latest in the one that ends the turn. */
function streamedPart(frame: Record<string, unknown>, deltas: StreamRedactor): { delta?: string } {
  const passed = typeof frame.delta === "string" ? deltas.push(frame.delta) : undefined;
  const rest = frame.op_type === "end" ? deltas.flush() : "";
  return passed === undefined && !rest ? {} : { delta: (passed ?? "") + rest };
}
