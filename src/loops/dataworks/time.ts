const NAMED: Record<string, string> = {
  $bizdate: "bizdate",
  "${bizdate}": "bizdate",
  "${bdp.system.bizdate}": "bizdate",
  $cyctime: "$[yyyyMMddHHmmss]",
  "${bdp.system.cyctime}": "$[yyyyMMddHHmmss]",
  $gmtdate: "$[yyyyMMdd]",
};

/** A number of days, weeks (`7*2`), hours (`1/24`) or minutes (`15/24/60`). */
const OFFSET = /\s*([+-])\s*([1-9]\d*)(?:\*(\d+))?(\/24)?(\/60)?$/;

/** A value from a DataWorks export, with every time parameter converted to Studio's format. There, `mm` alone is the month. */
export function importTimes(value: string): string {
  if (Object.hasOwn(NAMED, value)) return toStudioTime(value);
  return value.replace(/\$\[[^\]]*\]|\$\{[^}]*\}|\$\w+/g, (time) => {
    const spelling = toStudioTime(time, true);
    // A bare name is a time only as a whole value.
    return spelling === "bizdate" ? "$[yyyyMMdd, -1d]" : spelling;
  });
}

/**
 * Converts a DataWorks time parameter to Studio's format, where `mm` is minutes. Other text comes back as it is, and so does
 * what may be Studio's own spelling, unless it is known to come from DataWorks.
 */
export function toStudioTime(text: string, isFromDataWorks = false): string {
  if (Object.hasOwn(NAMED, text)) return NAMED[text] as string;
  const [, format, months] = /^\$\[add_months\(([^,]+),\s*([-+\d* ]+)\)\]$/.exec(text) ?? [];
  if (format && months) {
    const total = months.split("*").reduce((product, factor) => product * Number(factor.replaceAll(" ", "")), 1);
    return `$[${toStudioFormat(format, isFromDataWorks)}, ${total}mon]`;
  }
  const planned = /^\$\[([^\]]{1,200})\]$/.exec(text)?.[1];
  const business = /^\$\{((?:yy|mm|dd)[ymd\d\s*/_+-]{0,100})\}$/.exec(text)?.[1];
  const inside = planned ?? business;
  if (inside === undefined) return text;

  const [written = "", ...given] = inside.split(",");
  const { rest, offsets } = splitOffsets(written.trim(), business !== undefined, isFromDataWorks);
  const studioFormat = business ? rest.replaceAll("mm", "MM") : toStudioFormat(rest, isFromDataWorks);
  if (planned && studioFormat === written.trim()) return text;
  // ${…} counts from the business date, which is the day before.
  return `$[${[studioFormat, ...(business ? ["-1d"] : []), ...offsets, ...given.map((one) => one.trim())].join(", ")}]`;
}

function splitOffsets(
  written: string,
  countsInSmallestUnit: boolean,
  isFromDataWorks: boolean,
): { rest: string; offsets: string[] } {
  const offsets: string[] = [];
  let rest = written;
  // In Studio's own `yyyy-MM-15` the number is a day of the month.
  const endsInDay = (): boolean => !isFromDataWorks && /MM-\d+$/.test(rest);
  for (let found = OFFSET.exec(rest); found && !endsInDay(); found = OFFSET.exec(rest)) {
    const [, sign, amount, factor = 1, hours, minutes] = found;
    rest = rest.slice(0, found.index);
    const coarse = !countsInSmallestUnit || rest.includes("dd") ? "d" : rest.includes("mm") ? "mon" : "y";
    offsets.unshift(
      `${sign === "-" ? "-" : ""}${Number(amount) * Number(factor)}${minutes ? "m" : hours ? "h" : coarse}`,
    );
  }
  return { rest, offsets };
}

function toStudioFormat(format: string, isFromDataWorks: boolean): string {
  const isMonth = !format.includes("MM") && (isFromDataWorks || /yy|dd|hh24|mi/.test(format));
  const dated = isMonth ? format.replace(/(?<!HH\W?)mm/, "MM") : format;
  return dated.replace("hh24", "HH").replace("mi", "mm");
}
