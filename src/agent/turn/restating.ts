// How a frame's `content` relates to text that came before it. Servers join and trim as they like, so spaces never count.

const SPACE = /\s/;

function skipSpaces(text: string, from: number): number {
  let at = from;
  while (at < text.length && SPACE.test(text.charAt(at))) at++;
  return at;
}

/** Where in `content` the parts end, if it begins with all of them. Otherwise -1. */
export function endOfParts(content: string, parts: string[], first = 0): number {
  let at = 0;
  for (let index = first; index < parts.length; index++) {
    const part = parts[index] ?? "";
    for (let own = skipSpaces(part, 0); own < part.length; own = skipSpaces(part, own + 1)) {
      at = skipSpaces(content, at);
      if (content[at++] !== part[own]) return -1;
    }
  }
  return at;
}

/** The first of the parts from which on `content` repeats them all, and where in `content` they end. */
export function findRepeat(content: string, parts: string[]): { first: number; end: number } | undefined {
  for (let first = 0; first < parts.length; first++) {
    const end = endOfParts(content, parts, first);
    if (end > 0) return { first, end };
  }
  return undefined;
}

/** "Step 10" does not repeat "Step 1". */
export function splitsWord(content: string, at: number): boolean {
  return /^\w\w$/.test(content.slice(at - 1, at + 1));
}

/** Whether `content` is `text` with gaps filled in. */
export function fillsIn(content: string, text: string): boolean {
  let at = 0;
  for (const character of text.replace(/\s+/g, "")) {
    at = content.indexOf(character, at) + 1;
    if (at === 0) return false;
  }
  return true;
}

export function contains(text: string, content: string): boolean {
  return text.replace(/\s+/g, "").includes(content.replace(/\s+/g, ""));
}
