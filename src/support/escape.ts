/** Makes a function that rewrites each match. Most texts have none, and a test finds that out far sooner than `replace`. */
export function escaper(special: RegExp, rewrite: (found: string) => string): (text: string) => string {
  const everywhere = new RegExp(special, `${special.flags}g`);
  return (text) => (special.test(text) ? text.replace(everywhere, rewrite) : text);
}
