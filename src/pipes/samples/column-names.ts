import type { PathStep } from "../spec/paths.ts";

/**
 * A column name for each path: its last key if `prefersShort`, else all its keys. Studio folds the case of names, so keys
 * that differ only in case need more to tell them apart.
 */
export function nameColumns(
  paths: PathStep[][],
  reserved: string[],
  warnings: string[] = [],
  prefersShort = true,
): string[] {
  const taken = new Set(reserved);
  const keysOf = (steps: PathStep[]): string[] => steps.filter((step) => typeof step === "string");
  const clean = (key = ""): string => key.replace(/[^\p{L}\p{N}_]+/gu, "_").slice(0, 200) || "_";
  const claim = (name: string): string | undefined =>
    taken.has(name.toLowerCase()) ? undefined : taken.add(name.toLowerCase()) && name;
  // A key that is a good name as it stands has the first claim to it.
  const ownNames = paths
    .map(keysOf)
    .map(([key, ...deeper]) => (deeper.length === 0 && clean(key) === key ? claim(key) : undefined));
  return paths.map(keysOf).map((keys, at) => {
    let name = ownNames[at] ?? (prefersShort ? claim(clean(keys.at(-1))) : undefined) ?? claim(clean(keys.join("_")));
    for (let copy = 2; name === undefined; copy++) name = claim(`${clean(keys.join("_"))}_${copy}`);
    if (keys.length === 1 && name !== keys[0])
      warnings.push(`The key ${JSON.stringify(keys[0])} becomes the column ${name}`);
    return name;
  });
}
