import { isRecord } from "../parsing/json.ts";
import type { Findings, SecretSpan } from "./findings.ts";
import { findKnownSecrets } from "./known-secrets.ts";
import { findSecretPlaces, isSecretField } from "./secret-places.ts";

export { rememberSecret } from "./known-secrets.ts";

export const MASK = "***";
export const MASKED_WARNING = `Text that looks like a password, key or token was masked as ${MASK}`;

/** More than the longest name or label that announces a secret. */
const CONTEXT_LENGTH = 192;
const NAME_FIELD = /(?:^|_)(?:id|path|file)$|[a-z](?:Id|Path)$/;

/** The one search, for whole text and for streams. */
function findSecrets(text: string, from: number, isName = false): Findings {
  const findings: Findings = { spans: [], undecidedFrom: text.length };
  findKnownSecrets(text, from, findings, isName);
  findSecretPlaces(text, from, findings);
  return findings;
}

/** Spans may overlap: a known password may stand in a place for passwords. */
function mask(text: string, from: number, spans: SecretSpan[]): string {
  let masked = "";
  let copied = from;
  for (const [start, end] of spans.sort(([one], [other]) => one - other)) {
    if (start >= copied) masked += text.slice(copied, start) + MASK;
    copied = Math.max(copied, end);
  }
  return masked + text.slice(copied);
}

export function redact(text: string): string {
  return mask(text, 0, findSecrets(text, 0).spans);
}

function redactField(text: string, field: string): string {
  return mask(text, 0, findSecrets(text, 0, NAME_FIELD.test(field)).spans);
}

/** Redacts before serialising, so the output stays valid JSON. A value with nothing to hide comes back itself. */
export function redactJson<T>(value: T): T {
  return changeTexts(value, "", redactField) as T;
}

/** For a tool's arguments, where a field's name may be all that gives a secret away. */
export function redactArguments(value: unknown): unknown {
  return changeTexts(value, "", (text, field) => (isSecretField(field, text) ? MASK : redactField(text, field)));
}

/** A result that was changed says so. */
export function redactResult<T extends Record<string, unknown>>(result: T): T {
  const redacted = redactJson(result);
  if (redacted === result || !Array.isArray(redacted.warnings)) return redacted;
  return { ...redacted, warnings: [...new Set([...redacted.warnings, MASKED_WARNING])] };
}

function changeTexts(value: unknown, field: string, change: (text: string, field: string) => string): unknown {
  if (typeof value === "string") return change(value, field);
  if (Array.isArray(value)) {
    const items = value.map((item) => changeTexts(item, field, change));
    return items.every((item, at) => Object.is(item, value[at])) ? value : items;
  }
  if (!isRecord(value)) return value;
  let isChanged = false;
  const entries = Object.entries(value).map(([key, item]) => {
    // A key is a name, but a server may echo a token as one.
    const entry = [/^[a-z_]+$/.test(key) ? key : redactField(key, "id"), changeTexts(item, key, change)];
    isChanged ||= entry[0] !== key || !Object.is(entry[1], item);
    return entry;
  });
  return isChanged ? Object.fromEntries(entries) : value;
}

/** Redacts text that arrives in parts. It holds back only an ending that may yet turn out to be a secret. */
export class StreamRedactor {
  /** The end of what was passed on, unmasked. */
  #context = "";
  #held = "";

  push(part: string): string {
    return this.#release(this.#held + part, false);
  }

  flush(): string {
    return this.#release(this.#held, true);
  }

  #release(pending: string, isLast: boolean): string {
    const from = this.#context.length;
    const text = this.#context + pending;
    const { spans, undecidedFrom } = findSecrets(text, from);
    let cut = isLast ? text.length : undecidedFrom;
    // A secret that reaches into the undecided end waits with it.
    for (const [start, end] of spans.sort(([one], [other]) => other - one)) if (start < cut && end > cut) cut = start;
    this.#context = text.slice(Math.max(0, cut - CONTEXT_LENGTH), cut);
    this.#held = text.slice(cut);
    const decided = spans.filter(([start]) => start < cut);
    return mask(text.slice(0, cut), from, decided);
  }
}
