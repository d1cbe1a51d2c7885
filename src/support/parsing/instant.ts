export const DAY_MS = 24 * 60 * 60 * 1000;

/** Studio works in China Standard Time. */
export const STUDIO_OFFSET_MINUTES = 8 * 60;

/** What Studio's clock shows at an instant, as `2026-03-01T08:00:00.000`. */
export function studioClock(epochMs: number): string {
  return new Date(epochMs + STUDIO_OFFSET_MINUTES * 60_000).toISOString().slice(0, -1);
}

/** An instant as results give it, in a form that `--at` takes. */
export function studioInstant(epochMs: number): string {
  return `${studioClock(epochMs).slice(0, 19)}+08:00`;
}

/** The date of `today` or `yesterday` on Studio's clock. */
export function dayNamed(word: string, now = Date.now()): string | undefined {
  const daysAgo = ["today", "yesterday"].indexOf(word.toLowerCase());
  return daysAgo < 0 ? undefined : studioClock(now - daysAgo * DAY_MS).slice(0, 10);
}

const INSTANT = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(:\d\d(?:\.\d+)?)?)? ?(Z|[+-]\d\d(?::?\d\d)?)?$/i;

/** An ISO date or time. Without a zone it is read at `assumedOffsetMinutes`, and is `undefined` if that is not given. */
export function parseInstant(
  text: string,
  assumedOffsetMinutes?: number,
): { epochMs: number; offsetMinutes: number } | undefined {
  const [, date, time = "00:00", seconds = ":00", zone] = INSTANT.exec(text.trim()) ?? [];
  const wall = new Date(`${date}T${time}${seconds}Z`);
  // Date would quietly turn 30 February into March.
  if (Number.isNaN(+wall) || !wall.toISOString().startsWith(`${date}T`)) return undefined;
  const digits = zone?.replace(/\D/g, "") ?? "";
  const given = (zone?.startsWith("-") ? -1 : 1) * (Number(digits.slice(0, 2)) * 60 + Number(digits.slice(2)));
  const offsetMinutes = zone ? given : assumedOffsetMinutes;
  return offsetMinutes === undefined ? undefined : { epochMs: +wall - offsetMinutes * 60_000, offsetMinutes };
}

/** Timers overflow a little above this. */
const LONGEST_SECONDS = 2_000_000;

export function isSeconds(text: string): boolean {
  return /^\d*\.?\d+$/.test(text) && +text <= LONGEST_SECONDS;
}
