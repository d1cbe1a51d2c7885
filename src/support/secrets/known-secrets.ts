// Finds the secrets that this process was given, by their value.
import { type Findings, markUndecided, type Search } from "./findings.ts";

/** Servers cut tokens short, so of a secret this long any piece of `SHORTEST_PIECE` characters is found too. */
const SHORTEST_TOKEN = 24;
const SHORTEST_PIECE = 16;
const BLOCK = SHORTEST_PIECE / 2;
/** Shorter matches inside a word are everywhere, and holding each back would break up a stream's words. */
const SHORTEST_HELD = 4;

/** `test` and `123456` are also ordinary text. They count as secrets only after a label such as "password". */
const EVERYDAY = /^(?:.{1,3}|[a-z]{1,7}|[\d.]{1,15})$/is;
const LABEL =
  /(?:password|passwd|pwd|secret|token|identified by|密码|口令)\W{0,6}(?:(?:is|was)\W{1,4})?$|\/\/[^\s/:]*:$/i;
const LABEL_REACH = 80;
/** `admin123` may be part of an id, a path or a table's name. It is a secret only where it stands alone. */
const NAME_LIKE = /^[\w.-]{1,15}$/;
const JOINED_BEFORE = /(?:\w|\w[-.,]|[/\\])$/;
const JOINED_AFTER = /^(?:\w|[-./\\]\w|,\d)/;

interface Known {
  search: Search;
  isNameLike: boolean;
}

const known = new Map<string, Known>();

/** From now on no output holds this value, as it is or encoded for a URL, JSON or SQL. */
export function rememberSecret(secret: string | undefined): void {
  if (!secret?.trim() || /^\*+$/.test(secret)) return;
  const spellings = [
    secret,
    new URLSearchParams({ s: secret }).toString().slice(2),
    encodeURIComponent(Buffer.from(secret).toString()),
    JSON.stringify(secret).slice(1, -1),
    secret.replace(/['\\]/g, "\\$&"),
    secret.replaceAll("'", "''"),
  ];
  for (const spelling of spellings.filter((one) => !known.has(one))) {
    const search = spelling.length < SHORTEST_TOKEN ? passwordSearch(spelling) : tokenSearch(spelling);
    known.set(spelling, { search, isNameLike: NAME_LIKE.test(spelling) });
  }
}

/** For a process that serves one account after another, as a test worker does. */
export function forgetSecrets(): void {
  known.clear();
}

/** In an id or a path, a password that could be a name is taken for one. */
export function findKnownSecrets(text: string, from: number, findings: Findings, isName: boolean): void {
  for (const { search, isNameLike } of known.values()) if (!(isName && isNameLike)) search(text, from, findings);
}

function passwordSearch(secret: string): Search {
  const needsLabel = EVERYDAY.test(secret);
  const standsAlone = needsLabel || NAME_LIKE.test(secret);
  const mayStartAt = (text: string, at: number): boolean =>
    !(standsAlone && JOINED_BEFORE.test(text.slice(Math.max(0, at - 2), at))) &&
    !(needsLabel && !LABEL.test(text.slice(Math.max(0, at - LABEL_REACH), at)));
  const first = secret.charAt(0);
  return (text, from, findings) => {
    for (let at = text.indexOf(first, from); at >= 0; at = text.indexOf(first, at + 1)) {
      const end = at + secret.length;
      const fits = end <= text.length ? text.startsWith(secret, at) : secret.startsWith(text.slice(at));
      if (!fits || !mayStartAt(text, at)) continue;
      if (end + (standsAlone ? 2 : 0) > text.length) markUndecided(findings, at);
      if (end <= text.length && !(standsAlone && JOINED_AFTER.test(text.slice(end, end + 2))))
        findings.spans.push([at, end]);
    }
  };
}

function tokenSearch(secret: string): Search {
  // Every long enough piece covers one whole block.
  const offsets = Array.from({ length: Math.floor(secret.length / BLOCK) }, (_, index) => index * BLOCK);
  return (text, from, findings) => {
    markUnfinishedPiece(secret, text, from, findings);
    const earliest = Math.max(0, from - SHORTEST_HELD);
    if (text.length - earliest < SHORTEST_PIECE) return;
    for (const offset of offsets) {
      const block = secret.slice(offset, offset + BLOCK);
      for (let at = text.indexOf(block, earliest); at >= 0; at = text.indexOf(block, at + 1)) {
        const shift = offset - at;
        let start = at;
        while (start > earliest && start > at - BLOCK && text[start - 1] === secret[start - 1 + shift]) start--;
        // The block before this one has found the piece already.
        if (start === at - BLOCK) continue;
        let end = at + BLOCK;
        while (end < text.length && text[end] === secret[end + shift]) end++;
        // A full stop before a token's signature may also end the sentence.
        if (start + shift > 0 && !isLetterOrDigit(text, start)) start++;
        if (end - start >= SHORTEST_PIECE && end > from) findings.spans.push([Math.max(start, from), end]);
      }
    }
  };
}

function markUnfinishedPiece(secret: string, text: string, from: number, findings: Findings): void {
  for (let at = text.length - 1; at >= from && secret.includes(text.slice(at)); at--) {
    const startsWord = isLetterOrDigit(text, at) && !isLetterOrDigit(text, at - 1);
    // Every JWT begins with eyJ, so letting that much of one pass gives nothing away.
    const startsSecret = !secret.startsWith("eyJ") && secret.startsWith(text.slice(at));
    if (startsWord || startsSecret || text.length - at >= SHORTEST_HELD) markUndecided(findings, at);
  }
}

function isLetterOrDigit(text: string, at: number): boolean {
  return /[a-z\d]/i.test(text.charAt(at));
}
