import { badInput, type Warn } from "../../support/failure.ts";
import { nearestName } from "../../support/text/nearest.ts";
import { toStudioTime } from "../dataworks/time.ts";
import { DIGESTED, type SpecWarn } from "./spec-warnings.ts";
import { parseTime, TIME_FUNCTIONS, TIME_NAMES, type TimeExpression } from "./time.ts";

/** A `$[…]` that starts like a time format, right or wrong. JSON paths and the shell's arithmetic do not. */
export const TIME_IN_TEXT =
  /\$\[ ?(?:yy|YY|add_months\(|(?:MM|mm|dd|DD|HH|hh)(?:24|MM|mm|mi|dd|HH|ss)*(?![A-Za-z_]))[^\]\n]{0,200}\]/g;

/** A time parameter in Studio's spelling or DataWorks'. `undefined` for other text. */
export function compileTime(written: string, warn: SpecWarn): TimeExpression | undefined {
  const spelling = toStudioTime(written);
  // `yyyy-MM-15` is the 15th. In `yyyyMM-1` the number was meant as an offset, and would be printed as it is.
  const [, format, count] = /^\$\[\s*([^,\]]*?[A-Za-z])\s*([+-]\s*\d+)\s*[,\]]/.exec(spelling) ?? [];
  if (format && count && !(/-MM$/.test(format) && /^-\d\d$/.test(count))) {
    const unit = format.endsWith("MM") ? "mon" : "d";
    throw badInput(`${written} would end in the text "${count}". An offset is written $[${format}, ${count}${unit}]`);
  }
  const time = parseTime(spelling);
  if (time && spelling !== written)
    warn(`${written} is in DataWorks' format, and is read as ${spelling}`, DIGESTED.dataWorksTime(written, spelling));
  return time;
}

/** For a parameter's value that is not a time: warns or throws if it was meant as one, since it would reach the code as text. */
export function checkTimeSlip(text: string, warn: Warn): void {
  const [, call, format, amount] =
    /^(\w+)\(\s*(?:['"]?(yy[yMmdHs/: -]*)['"]?\s*(?:,\s*['"]?([+-]?\d+))?)?.*\)$/.exec(text) ?? [];
  if (call) {
    const nearest = nearestName(call, TIME_FUNCTIONS);
    const offset = format && `$[${format.trim()}, ${amount ?? -1}${/month/i.test(call) ? "mon" : "d"}]`;
    if (offset)
      throw badInput(
        `${call} is not a time function in Studio. Write ${amount || !nearest ? offset : `${nearest}(…)`}`,
      );
    if (nearest && /_of_/.test(call) && text.endsWith("()"))
      throw badInput(`${text} is not a time function; did you mean ${nearest}()?`);
  }
  if (/\$\[ ?yy[^\]]*$/i.test(text)) throw badInput(`${text} has no closing ]`);
  if (!/^\$?(sys_?(biz|plan)|biz_?(da|mon))\w*$|^\$(cyctime|gmtdate|sys_)/i.test(text)) return;
  const nearest = nearestName(text.replace("$", ""), TIME_NAMES);
  const advice = nearest ? `did you mean ${nearest}?` : `the named times are ${TIME_NAMES.join(", ")}`;
  // biz_date may well be a column's name.
  if (/^biz/i.test(text)) warn(`${text} is not a time parameter, so it stays text; ${advice}`);
  else throw badInput(`${text} is not a time parameter; ${advice}`);
}
