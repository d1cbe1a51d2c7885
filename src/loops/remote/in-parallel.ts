import { Readable } from "node:stream";

/** Studio's API is shared with the workspace's other users. */
const AT_ONCE = 25;

/** Does a look-up for each item, several at a time. The results keep the items' order. */
export function lookUpEach<Item extends NonNullable<unknown>, Found extends object>(
  items: Item[],
  lookUp: (item: Item) => Promise<Found>,
): Promise<Found[]> {
  return Readable.from(items).map(lookUp, { concurrency: AT_ONCE }).toArray();
}
