/** One dimension or two. Items are always text. */
export type Items = string[] | string[][];

export function hasRows(items: Items): items is string[][] {
  return Array.isArray(items[0]);
}
