const isAny = (field: string): boolean => field === "*" || field === "?";

/**
 * The line that the agent's scheduling tool saves. It goes by way of the page's form, which has no place for a month,
 * a year or a second, and only one for an hour and a minute. It says nothing of what it drops.
 */
export function throughCronTool(line: string): string {
  const given = line.trim().split(/\s+/);
  const [, minute = "", hour = "", day = "", , weekday = ""] = given.length === 5 ? ["0", ...given] : given;
  const first = (field: string): string => (field.split(",")[0] ?? "").replace(/^\d$/, "0$&");
  const days = isAny(weekday) ? [isAny(day) ? "*" : day, "*", "?"] : ["?", "*", weekday];
  return ["0", first(minute), first(hour), ...days, "*"].join(" ");
}
