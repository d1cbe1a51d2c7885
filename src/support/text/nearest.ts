import { closest, distance } from "fastest-levenshtein";

/** The known name that a misspelt one most likely means, if any is close. */
export function nearestName(name: string, known: readonly string[]): string | undefined {
  const fold = (text: string): string => text.toLowerCase().replace(/[_-]/g, "");
  const folded = known.map(fold);
  const best = closest(fold(name), folded);
  if (best === undefined || distance(fold(name), best) > Math.max(2, best.length / 3)) return undefined;
  return known[folded.indexOf(best)];
}
