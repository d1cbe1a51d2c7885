// How a frame's `content` relates to text that came before it. Servers join and trim as they like, so spaces never count.

const SPACE = /\s/;

export function squeeze(text: string): string {
  return text.replace(/\s+/g, "");
}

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
  for (const character of squeeze(text)) {
    at = content.indexOf(character, at) + 1;
    if (at === 0) return false;
  }
  return true;
}

export function contains(text: string, content: string): boolean {
  return squeeze(text).includes(squeeze(content));
}

/**
 * The first of the parts from which on `content` repeats them all, with more only at the gaps and at the end.
 * Otherwise -1. A gap is a place in the parts, joined and without their spaces, where frames were missed.
 */
export function findRepeatAcrossGaps(content: string, parts: string[], gaps: number[]): number {
  if (gaps.length === 0) return -1;
  const [whole, heard] = [squeeze(content), squeeze(parts.join(""))];
  const repeatsFrom = (start: number): boolean => {
    const ends = [...gaps.filter((gap) => gap >= start), heard.length];
    if (start === heard.length || !whole.startsWith(heard.slice(start, ends[0]))) return false;
    let at = 0;
    return ends.every((end, index) => {
      const piece = heard.slice(ends[index - 1] ?? start, end);
      const found = whole.indexOf(piece, at);
      at = found + piece.length;
      return found >= 0;
    });
  };
  let start = 0;
  for (const [first, part] of parts.entries()) {
    if (repeatsFrom(start)) return first;
    start += squeeze(part).length;
  }
  return -1;
}
