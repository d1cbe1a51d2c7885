/** A double holds any 15 digits, and some numbers of up to 17. */
const DOUBLE_DIGITS = { always: 15, most: 17 };
const NUMBER = /^(-?)(\d+)(?:\.(\d+))?(?:[eE]([+-]?\d+))?$/;

/** Text that is a number as JSON spells one. "007" and "+86" are not: their first characters mean something. */
export function isNumberText(text: string): boolean {
  return NUMBER.test(text) && !/^-?0\d/.test(text);
}

/** Whether two spellings are exactly one number, as 8.0 and 8 are. */
export function isSameNumber(one: string, other: string): boolean {
  return NUMBER.test(one) && NUMBER.test(other) && canonical(one) === canonical(other);
}

function canonical(written: string): string {
  const [, sign, whole = "", fraction = "", exponent = "0"] = NUMBER.exec(written) ?? [];
  const digits = (whole + fraction).replace(/^0+/, "");
  const significant = withoutLastZeros(digits);
  return digits && `${sign}${significant}e${Number(exponent) - fraction.length + digits.length - significant.length}`;
}

function withoutLastZeros(digits: string): string {
  let end = digits.length;
  while (digits[end - 1] === "0") end--;
  return digits.slice(0, end);
}

export function isRoundedAsDouble(written: string): boolean {
  const digits = withoutLastZeros(written.replace(/[eE].*|\D/g, "").replace(/^0+/, ""));
  if (digits.length <= DOUBLE_DIGITS.always || digits.length > DOUBLE_DIGITS.most)
    return digits.length > DOUBLE_DIGITS.most;
  const spellings = [Number(written).toExponential(), Number(written).toExponential(digits.length - 1)];
  return !spellings.some((spelling) => spelling.replace(/e.*|\D/g, "") === digits);
}

export function isBigint(written: string): boolean {
  return /^-?\d{1,19}$/.test(written) && BigInt.asIntN(64, BigInt(written)) === BigInt(written);
}

/** ClickZetta parses a JSON number as a BIGINT if it can, and else as a double, whatever the column's type. */
export function isRoundedByParsing(written: string): boolean {
  if (isBigint(written)) return false;
  const value = Number(written);
  return !Number.isFinite(value) || (value === 0 && !isSameNumber(written, "0")) || isRoundedAsDouble(written);
}
