/** One dimension or two. Items are always text. */
export type Items = string[] | string[][];

/** Items with the names of their columns. Where there are names, the items are rows. */
export interface ItemList {
  items: Items;
  names?: string[];
}

/** Where `wanted` stands among the names, or -1. SQL folds the case of its columns, so case matters only if two names match. */
export function columnIndex(names: string[], wanted: string): number {
  if (names.includes(wanted)) return names.indexOf(wanted);
  return names.findIndex((name) => name.toLowerCase() === wanted.toLowerCase());
}

export function hasRows(items: Items): items is string[][] {
  return Array.isArray(items[0]);
}

export function asRows(items: Items): string[][] {
  return hasRows(items) ? items : items.map((item) => [item]);
}
