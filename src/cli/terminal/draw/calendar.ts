import type { Day, Tone } from "../screen.ts";
import { MARKS, pad, paint, type Window } from "./pen.ts";

const TONES: Record<Day["outcome"], Tone> = { succeeded: "good", failed: "bad", not_run: "quiet" };
const WEEKDAYS = "Mo  Tu  We  Th  Fr  Sa  Su";
const MONTH_WIDTH = 31;
/** More months than this get a line each. */
const MOST_GRIDS = 6;

/** The tones of a month's days, by their numbers. */
type Month = [name: string, days: Map<number, Tone>];

export function drawCalendar(window: Window, days: Day[]): string[] {
  const byMonth = new Map<string, Month[1]>();
  for (const { date, outcome } of days) {
    const name = date.slice(0, 7);
    byMonth.set(name, (byMonth.get(name) ?? new Map()).set(Number(date.slice(8)), TONES[outcome]));
  }
  const months = [...byMonth].sort(([one], [other]) => one.localeCompare(other));
  const legend = Object.entries(TONES)
    .filter(([outcome]) => days.some((day) => day.outcome === outcome))
    .map(([outcome, tone]) => `${paint(window, MARKS[tone], tone)} ${outcome.replace("_", " ")}`);
  const lines = (months.length > MOST_GRIDS ? strips : grids)(window, months);
  return legend.length > 1 ? [...lines, legend.join("   ")] : lines.slice(0, -1);
}

function grids(window: Window, months: Month[]): string[] {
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

/** Only the weeks that have a round. */
function grid(window: Window, [name, days]: Month): string[] {
  const first = new Date(`${name}-01T00:00Z`);
  const daysBefore = (first.getUTCDay() + 6) % 7;
  const cell = (day: number): string => {
    const tone = days.get(day);
    return tone ? paint(window, `${String(day).padStart(2)}${MARKS[tone]}`, tone) : "   ";
  };
  const weeks = Array.from({ length: 6 }, (_, week) =>
    Array.from({ length: 7 }, (_, weekday) => cell(week * 7 + weekday + 1 - daysBefore)).join(" "),
  );
  const title = first.toLocaleDateString("en-US", { month: "long", year: "numeric", timeZone: "UTC" });
  return [paint(window, title, "strong"), paint(window, WEEKDAYS, "quiet"), ...weeks.filter((week) => week.trim())];
}

function strips(window: Window, months: Month[]): string[] {
  const strip = ([name, days]: Month): string => {
    const tones = Array.from({ length: 31 }, (_, at) => days.get(at + 1));
    return `${name}  ${tones.map((tone) => (tone ? paint(window, MARKS[tone], tone) : " ")).join("")}`.trimEnd();
  };
  return [paint(window, "         1   5    10   15   20   25   30", "quiet"), ...months.map(strip), ""];
}
