import type { Day, Tone } from "../screen.ts";
import { MARKS, pad, paint, type TerminalWindow } from "./pen.ts";

type Look = [mark: string, tone: Tone];

const LOOKS: Record<Day["outcome"], Look> = {
  succeeded: [MARKS.good, "good"],
  failed: [MARKS.bad, "bad"],
  missing: [MARKS.warn, "warn"],
  running: ["…", "warn"],
  to_run: ["+", "warn"],
  not_run: [MARKS.quiet, "quiet"],
  unknown: ["?", "quiet"],
};
const WEEKDAYS = "Mo  Tu  We  Th  Fr  Sa  Su";
const MONTH_WIDTH = 31;
/** More months than this get a line each. */
const MOST_GRIDS = 6;

/** The looks of a month's days, by their numbers. */
type Month = [name: string, days: Map<number, Look>];

export function drawCalendar(window: TerminalWindow, days: Day[]): string[] {
  const byMonth = new Map<string, Month[1]>();
  for (const { date, outcome } of days) {
    const name = date.slice(0, 7);
    byMonth.set(name, (byMonth.get(name) ?? new Map()).set(Number(date.slice(8)), LOOKS[outcome]));
  }
  const months = [...byMonth].sort(([one], [other]) => one.localeCompare(other));
  const legend = Object.entries(LOOKS)
    .filter(([outcome]) => days.some((day) => day.outcome === outcome))
    .map(([outcome, look]) => `${paint(window, ...look)} ${outcome.replace("_", " ")}`);
  const lines = (months.length > MOST_GRIDS ? strips : grids)(window, months);
  const isPlain = legend.length === 1 && ["succeeded", "failed", "not_run"].includes(days[0]?.outcome ?? "");
  return isPlain ? lines.slice(0, -1) : [...lines, legend.join("   ")];
}

function grids(window: TerminalWindow, months: Month[]): string[] {
  const across = Math.max(1, Math.floor(window.width / MONTH_WIDTH));
  const lines: string[] = [];
  for (let at = 0; at < months.length; at += across) {
    const drawn = months.slice(at, at + across).map((month) => grid(window, month));
    const height = Math.max(...drawn.map(({ length }) => length));
    for (let line = 0; line < height; line++)
      lines.push(
        drawn
          .map((month) => pad(month[line] ?? "", MONTH_WIDTH))
          .join("")
          .trimEnd(),
      );
    lines.push("");
  }
  return lines;
}

/** Only the weeks that have a date. */
function grid(window: TerminalWindow, [name, days]: Month): string[] {
  const first = new Date(`${name}-01T00:00Z`);
  const daysBefore = (first.getUTCDay() + 6) % 7;
  const cell = (day: number): string => {
    const [mark, tone] = days.get(day) ?? [];
    return tone ? paint(window, `${String(day).padStart(2)}${mark}`, tone) : "   ";
  };
  const weeks = Array.from({ length: 6 }, (_, week) =>
    Array.from({ length: 7 }, (_, weekday) => cell(week * 7 + weekday + 1 - daysBefore)).join(" "),
  );
  const title = first.toLocaleDateString("en-US", { month: "long", year: "numeric", timeZone: "UTC" });
  return [paint(window, title, "strong"), paint(window, WEEKDAYS, "quiet"), ...weeks.filter((week) => week.trim())];
}

function strips(window: TerminalWindow, months: Month[]): string[] {
  const strip = ([name, days]: Month): string => {
    const looks = Array.from({ length: 31 }, (_, at) => days.get(at + 1));
    return `${name}  ${looks.map((look) => (look ? paint(window, ...look) : " ")).join("")}`.trimEnd();
  };
  return [paint(window, "         1   5    10   15   20   25   30", "quiet"), ...months.map(strip), ""];
}
