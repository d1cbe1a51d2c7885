import { isDeepStrictEqual } from "node:util";
import type { Check } from "../studio/evidence.ts";
import { shorten } from "../support/text/text.ts";

/** The message goes into bug reports, so it holds only our own words and our own test data. */
export class Disproved extends Error {
  /** Studio's own words, which may name the user's objects. */
  readonly detail: string | undefined;

  constructor(seen: string, detail?: string) {
    super(seen);
    this.detail = detail;
  }
}

export class Untested extends Error {}

export function expectThat(holds: unknown, otherwise: string, detail?: string): asserts holds {
  if (!holds) throw new Disproved(otherwise, detail);
}

/** For our own test data. Returns what was seen. */
export function expectSame(what: string, found: unknown, wanted: unknown): string {
  const show = (value: unknown): string => shorten(JSON.stringify(value) ?? "missing", 200);
  expectThat(isDeepStrictEqual(found, wanted), `${what}: ${show(found)}, not ${show(wanted)}`);
  return `${what}: ${show(found)}`;
}

/** For the checks that a command makes after a write. `about` picks some of them by name. */
export function expectConfirmed(checks: Check[], about = /./): string {
  const own = checks.filter(({ name }) => about.test(name));
  const open = own.find(({ status }) => status !== "confirmed");
  if (open) throw new Disproved(`${open.name}: ${open.status}`, open.detail);
  if (own.length === 0) throw new Untested("Studio did not show the object, so nothing could be compared");
  return `confirmed: ${own.map(({ name }) => name).join("; ")}`;
}
