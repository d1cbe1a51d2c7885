/** Where a variable starts and ends in its code. */
export type Span = [start: number, end: number];

/** Writes a value so that it stays text, or says where the variable stands that this is impossible. */
export type Quoter = (text: string, list?: string[]) => string | { refused: string };

export const isPlain = (text: string): boolean => /^[\p{L}\p{N}_.:/@%+=,-]+$/u.test(text);

/** For a place where no escaping is known to be right: only values that need none may go there. */
export function onlyIf(accepts: (text: string) => boolean, place: string): Quoter {
  return (text) => (accepts(text) ? text : { refused: place });
}

export const inComment: Quoter = (text) => text.replace(/[\0\r\n*]|^\/|[\\/]$/g, "_");

/** An unpaired backslash before the variable would take the first character of any escape. */
export function followsBackslash(code: string, start: number): boolean {
  let count = 0;
  while (code[start - count - 1] === "\\") count++;
  return count % 2 === 1;
}

export const afterBackslash = onlyIf(isPlain, "after a backslash");

export const runAgain = onlyIf(isPlain, "in text that is run as code again");
