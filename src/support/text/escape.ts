/** Makes a function that rewrites each match. Most texts have none, and a test finds that out far sooner than `replace`. */
export function escaper(special: RegExp, rewrite: (found: string) => string): (text: string) => string {
  const everywhere = new RegExp(special, `${special.flags}g`);
  return (text) => (special.test(text) ? text.replace(everywhere, rewrite) : text);
}

type Quote = "'" | '"';

/** By quote, the escaper for the inside of a string in SQL or Python. The two differ only in how they write a NUL. */
export function stringEscapers(nul: string): Record<Quote, (text: string) => string> {
  const spellings: Record<string, string> = { "\0": nul, "\n": "\\n", "\r": "\\r" };
  const backslashed = (found: string): string => spellings[found] ?? `\\${found}`;
  return { "'": escaper(/['\\\0\n\r]/, backslashed), '"': escaper(/["\\\0\n\r]/, backslashed) };
}
