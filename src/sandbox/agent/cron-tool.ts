const isAny = (field: string): boolean => field === "*" || field === "?";

/**
 * The line that the agent's scheduling tool saves. The tool uses the web page's form, which has no month, year or
 * second, and takes only one hour and one minute. It drops the rest without a warning.
 */
export function throughCronTool(line: string): string {
  const given = line.trim().split(/\s+/);
  const [, minute = "", hour = "", day = "", , weekday = ""] = given.length === 5 ? ["0", ...given] : given;
  const first = (field: string): string => (field.split(",")[0] ?? "").replace(/^\d$/, "0$&");
  const days = isAny(weekday) ? [isAny(day) ? "*" : day, "*", "?"] : ["?", "*", weekday];
  return ["0", first(minute), first(hour), ...days, "*"].join(" ");
}
