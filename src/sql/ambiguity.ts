import { type Token, tokenize } from "./tokens.ts";

/** Whether Studio might find a comment or a string to end elsewhere than we do. Such SQL never counts as harmless. */
export function isAmbiguous(script: string): boolean {
  const mayNest = ({ kind, text }: Token): boolean => kind === "comment" && /^\/\*.*\/\*|^--.*\\$/s.test(text);
  // In other dialects $$, # and // open a string or a comment.
  const mayOpen = ({ kind, start }: Token): boolean =>
    kind === "symbol" && /^(\$\w*\$|#|\/\/)/.test(script.slice(start, start + 80));
  return tokenize(script).some((token) => token.unclosed || mayNest(token) || mayOpen(token));
}
