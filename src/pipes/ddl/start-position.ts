import { badInput } from "../../support/failure.ts";
import { parseInstant } from "../../support/parsing/instant.ts";

const WORDS = ["earliest", "latest", "valid", "none"];
/** September 2001 in milliseconds, and thousands of years away in seconds. */
const EARLIEST_MILLISECONDS = 1e12;

/** The value of RESET_KAFKA_GROUP_OFFSETS. A wrong one would silently load all of the topic, or none. */
export function startPosition(text: string): string {
  if (WORDS.includes(text.toLowerCase())) return text.toLowerCase();
  const epochMs = /^\d+$/.test(text) ? Number(text) : parseInstant(text)?.epochMs;
  if (epochMs === undefined) {
    if (parseInstant(text, 0)) throw badInput(`${text} has no time zone`, "Add one, as in 2026-03-01T00:00:00+08:00.");
    throw badInput(`${text} is not earliest, latest, valid, epoch milliseconds, or a time with its zone`);
  }
  if (epochMs < EARLIEST_MILLISECONDS) {
    throw badInput(
      /^\d{9,10}$/.test(text)
        ? `${text} looks like seconds; it must be milliseconds, as in ${text}000`
        : `${text} is not epoch milliseconds after 2001`,
    );
  }
  if (epochMs > Date.now()) throw badInput(`${text} is in the future, so every message until then would be skipped`);
  return String(epochMs);
}
