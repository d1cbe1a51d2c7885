import { mapStrings } from "./json.ts";

export const MASK = "***";

/** Shorter secrets would match ordinary text; the patterns below still hide them where they usually stand. */
const SHORTEST_SECRET = 4;
/** A piece of a secret this long is hidden too, since servers cut tokens short and stream them in parts. */
const SHORTEST_PIECE = 16;
const BLOCK = SHORTEST_PIECE / 2;

const SECRET_PLACES = [
  /(x-clickzetta-token=)[^&\s"'\\]+/gi,
  /(jdbc:clickzetta:\S{0,2000}?[?&]password=)[^&\s]+/gi,
  /(\bkafka\.sasl\.password['"]\s{0,200},\s{0,200}')(?:[^'\\]|\\.|''){1,2000}/gi,
  /(\bkafka\.sasl\.password['"]\s{0,200},\s{0,200}")(?:[^"\\]|\\.){1,2000}/gi,
];

const ANY_PLACE = /token=|password/i;

const secrets = new Set<string>();

/** From now on no output holds this value, as it is or as a URL, JSON or SQL would spell it. */
export function rememberSecret(secret: string | undefined): void {
  if (secret === undefined || secret.length < SHORTEST_SECRET) return;
  secrets.add(secret);
  secrets.add(new URLSearchParams({ s: secret }).toString().slice(2));
  secrets.add(encodeURIComponent(Buffer.from(secret).toString()));
  secrets.add(JSON.stringify(secret).slice(1, -1));
  secrets.add(secret.replace(/['\\]/g, "\\$&"));
}

export function redact(text: string): string {
  const masked = secrets.size > 0 ? maskSecrets(text) : text;
  return ANY_PLACE.test(masked)
    ? SECRET_PLACES.reduce((rest, place) => rest.replace(place, `$1${MASK}`), masked)
    : masked;
}

/** All spans are found first, since masking one secret could break up another. */
function maskSecrets(text: string): string {
  const spans = [...secrets].flatMap((secret) => spansOf(secret, text)).sort(([one], [other]) => one - other);
  let masked = "";
  let copied = 0;
  for (const [start, end] of spans) {
    if (start >= copied) masked += text.slice(copied, start) + MASK;
    copied = Math.max(copied, end);
  }
  return masked + text.slice(copied);
}

/** Redacts before serialising, so the output stays valid JSON and our own field names stay whole. */
export function redactJson<T>(value: T): T {
  return mapStrings(value, redact, (key) => (secrets.size === 0 || /^[a-z_]+$/.test(key) ? key : redact(key))) as T;
}

/** The value as redacted JSON. One with nothing to hide is not copied first. */
export function toRedactedJson(value: object): string {
  const plain = secrets.size === 0 ? JSON.stringify(value) : undefined;
  return plain && !ANY_PLACE.test(plain) ? plain : JSON.stringify(redactJson(value));
}

function spansOf(secret: string, text: string): [start: number, end: number][] {
  const spans: [number, number][] = [];
  const shortest = Math.min(secret.length, SHORTEST_PIECE);
  // A password such as `test` or `12345678` must not eat the middle of `latest` or of an id.
  const isWordLike = secret.length < BLOCK || (secret.length < SHORTEST_PIECE && /^([a-z]+|\d+)$/i.test(secret));
  // Every long enough piece covers one whole block of the secret.
  const size = Math.min(secret.length, BLOCK);
  for (let offset = 0; offset + size <= secret.length && text.length >= shortest; offset += size) {
    const block = secret.slice(offset, offset + size);
    for (let at = text.indexOf(block); at >= 0; at = text.indexOf(block, at + 1)) {
      let [start, end] = [at, at + size];
      while (start > 0 && text[start - 1] === secret[offset + start - 1 - at]) start--;
      while (end < text.length && text[end] === secret[offset + end - at]) end++;
      const isInWord = isWordLike && /\w/.test(text.charAt(start - 1) + text.charAt(end));
      if (end - start >= shortest && !isInWord) spans.push([start, end]);
    }
  }
  return spans;
}

/** Redacts text that arrives in parts, holding back an ending that may be the start of a secret. */
export class StreamRedactor {
  /** The last characters passed on: too few to hold back, but a secret may go on from them. */
  #passed = "";
  #held = "";

  push(part: string): string {
    const text = this.#passed + this.#held + part;
    const cut = startOfUnfinishedSecret(text);
    // What looks like the start of one secret may be the end of another.
    const splitsSecret = cut < text.length && !redact(text).startsWith(redact(text.slice(0, cut)));
    return this.#release(text, Math.max(this.#passed.length, splitsSecret ? 0 : cut));
  }

  flush(): string {
    const text = this.#passed + this.#held;
    return this.#release(text, text.length);
  }

  #release(text: string, cut: number): string {
    const before = this.#passed;
    this.#held = text.slice(cut);
    if (cut === before.length) return "";
    const masked = redact(text.slice(0, cut));
    this.#passed = masked.slice(1 - SHORTEST_SECRET);
    let common = 0;
    while (common < before.length && before[common] === masked[common]) common++;
    return masked.slice(common);
  }
}

function startOfUnfinishedSecret(text: string): number {
  let earliest = text.length;
  for (const secret of secrets) {
    const opening = secret.slice(0, SHORTEST_SECRET);
    let at = text.indexOf(opening, text.length - secret.length + 1);
    while (at >= 0 && !secret.startsWith(text.slice(at))) at = text.indexOf(opening, at + 1);
    if (at >= 0) earliest = Math.min(earliest, at);
  }
  return earliest;
}
