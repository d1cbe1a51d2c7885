/** Excel keeps this many digits of a number, and writes zeros for the rest. */
const KEPT_DIGITS = 15;

/**
 * A number as its format pads or rounds it. Separators, currencies and percent signs are left out, since code needs
 * the number. One that has lost digits comes out as a CSV would have it, and is refused in the same way.
 */
export function showNumber(digits: string, format = ""): string {
  const value = Number(digits);
  const isExact = /^-?\d+$/.test(digits) && !/^0+$/.test(digits.slice(KEPT_DIGITS));
  if (!isExact && Math.abs(value) >= 10 ** KEPT_DIGITS) return value.toExponential(5).toUpperCase();
  const [, whole = "", decimals] = /^(0+)(?:\.(0+))?(?:_.)?$/.exec(format) ?? [];
  if (isExact && !decimals) return value < 0 ? digits : digits.padStart(whole.length, "0");
  const padding = { minimumIntegerDigits: Math.min(whole.length, 21), minimumFractionDigits: decimals?.length ?? 0 };
  const shape = whole
    ? { ...padding, maximumFractionDigits: padding.minimumFractionDigits }
    : { maximumSignificantDigits: KEPT_DIGITS };
  return value.toLocaleString("en-US", { useGrouping: false, ...shape });
}

export function isDateFormat(format = ""): boolean {
  return /[ymdh]/i.test(format.replace(/"[^"]*"|\[[^\]]*\]|[\\_*]./g, ""));
}

/** A date as its format writes it in digits. With names of months, or a format that follows the reader's language, ISO. */
export function showDate(date: Date, format = ""): string {
  const iso = new Date(Math.round(+date / 1000) * 1000).toISOString();
  const [year = "", month = "", day = "", hour = "", minute = "", second = ""] = iso.split(/\D/);
  const pattern = (format.split(";")[0] ?? "").replace(/\[\$-\w+\]/, "");
  const tokens = pattern.match(/"[^"]*"|\\.|y+|m+|d+|h+|s+|./gi) ?? [];
  const isInDigits = tokens.every((token) => /^(yy|yyyy|mm?|dd?|hh?|ss?|["\\].*|[^a-z0[])$/i.test(token));
  if (!pattern || /\[\$-F[48]00\]/i.test(format) || !isInDigits)
    return iso.slice(0, 19).replace("T", " ").replace(" 00:00:00", "");

  const letters = tokens.map((token) => (/^[a-z]/i.test(token) ? token.charAt(0).toLowerCase() : ""));
  const isMinute = (at: number): boolean =>
    letters.slice(0, at).findLast(Boolean) === "h" || letters.slice(at + 1).find(Boolean) === "s";
  const shown = tokens.map((token, at) => {
    const fields: Record<string, string> = { y: year, m: isMinute(at) ? minute : month, d: day, h: hour, s: second };
    const field = fields[letters[at] ?? ""];
    if (field === undefined) return token.replace(/^\\|"/g, "");
    return token.length === 1 ? String(Number(field)) : field.slice(-token.length);
  });
  return shown.join("");
}
