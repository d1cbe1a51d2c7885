const OUTSIDE_ASCII = /[^\0-\x7f]/;

/**
 * A pattern with `\p{L}` or `\p{N}` in its character classes, as a function from the text to be searched. V8 takes
 * over a millisecond to prepare each such pattern, so ASCII text gets one with only those letters and digits.
 */
export function lettersPattern(source: string, flags = ""): (text: string) => RegExp {
  let ascii: RegExp | undefined;
  let unicode: RegExp | undefined;
  return (text) => {
    if (OUTSIDE_ASCII.test(text)) {
      unicode ??= new RegExp(source, `${flags}u`);
      return unicode;
    }
    ascii ??= new RegExp(source.replaceAll("\\p{L}", "A-Za-z").replaceAll("\\p{N}", "0-9"), flags);
    return ascii;
  };
}

/** The same, as a test of a text. */
export function lettersTest(source: string): (text: string) => boolean {
  const patternFor = lettersPattern(source);
  return (text) => patternFor(text).test(text);
}
