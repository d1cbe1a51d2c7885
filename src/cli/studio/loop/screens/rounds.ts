// A run's rounds: why some failed, and how each ended.
import { textOf } from "../../../../loops/code/values.ts";
import type { RoundResult, StepResult } from "../../../../loops/engine/runs.ts";
import { outcomeOf } from "../../../../loops/engine/summary.ts";
import {
  bad,
  type Cell,
  counted,
  type Day,
  good,
  type OptionalBlock,
  quiet,
  section,
  table,
  text,
  warn,
} from "../../../terminal/screen.ts";

const CAUSES_SHOWN = 3;
const NAMES_SHOWN = 5;
const DATE = /^((?:19|20)\d\d)(-?)(0[1-9]|1[0-2])\2(0[1-9]|[12]\d|3[01])$/;

export function statusCell(status: string): Cell {
  const tone = { succeeded: good, failed: bad, not_run: quiet, unfinished: warn, unknown: warn }[status];
  return tone ? tone(status.replace("_", " ")) : status;
}

export function firstFew(names: string[]): string {
  const more = names.length - NAMES_SHOWN;
  return `${names.slice(0, NAMES_SHOWN).join(", ")}${more > 0 ? ` and ${more} more` : ""}`;
}

const stepsOf = ({ steps, condition }: RoundResult): StepResult[] => [...steps, ...(condition ? [condition] : [])];
const itemOf = ({ index, item }: RoundResult): string => (item === undefined ? `Round ${index + 1}` : textOf(item));
/** Only a backfill's rounds have one. */
const plannedOf = (round: RoundResult): string =>
  "planned_time" in round ? String(round.planned_time).slice(0, 16).replace("T", " ") : "";
const nameOf = (round: RoundResult): string =>
  `${itemOf(round)}${plannedOf(round) && ` (planned ${plannedOf(round)})`}`;

/** Each cause once, under the rounds that it stopped. Errors that differ only by the round's item are one cause. */
export function causes(rounds: RoundResult[], alreadySaid = ""): OptionalBlock[] {
  const found = new Map<string, { step: string; error: string; names: string[] }>();
  for (const round of rounds) {
    for (const { name: step, status, error = "" } of stepsOf(round)) {
      if (status !== "failed" || (error && alreadySaid.includes(error))) continue;
      const key = `${step} ${error.replaceAll(itemOf(round), "")}`;
      if (!found.has(key)) found.set(key, { step, error, names: [] });
      found.get(key)?.names.push(nameOf(round));
    }
  }
  const more = found.size - CAUSES_SHOWN;
  return [
    ...[...found.values()]
      .slice(0, CAUSES_SHOWN)
      .map(({ step, error, names }) =>
        section(`${firstFew(names)} failed in ${step}`, text(error || "No cause was given")),
      ),
    more > 0 && text(`… and ${counted(more, "more cause")}; --json has all`, "quiet"),
  ];
}

/** Only where each round is a day of its own. */
export function calendarOf(rounds: RoundResult[]): OptionalBlock {
  const days = rounds.flatMap((round): Day[] => {
    const [, year, , month, day] = (typeof round.item === "string" && DATE.exec(round.item)) || [];
    // February has no 30th, and such an item may be an id.
    const isReal = year && new Date(`${year}-${month}-${day}`).getUTCDate() === Number(day);
    return isReal ? [{ date: `${year}-${month}-${day}`, outcome: outcomeOf(round) }] : [];
  });
  const isDaily = days.length > 1 && new Set(days.map(({ date }) => date)).size === rounds.length;
  return isDaily && { kind: "calendar", days };
}

/** A line a round, with the last thing that it printed. Its error is among the causes. */
export function roundsTable(rounds: RoundResult[], most: number): OptionalBlock[] {
  const rows = rounds.slice(0, most).map((round) => {
    const last = round.steps.findLast(({ output }) => output.trim())?.output;
    return [round.index + 1, textOf(round.item ?? ""), statusCell(outcomeOf(round)), last];
  });
  return [table(["round", "item", "status", "output"], rows, "output"), moreRounds(rounds.length - most)];
}

/** A line a step. */
export function stepsTable(rounds: RoundResult[], most: number): OptionalBlock[] {
  const rows = rounds.slice(0, most).flatMap((round): Cell[][] => {
    const start = [plannedOf(round), round.index + 1, textOf(round.item ?? "")];
    if (round.steps.length === 0) return [[...start, "", statusCell(outcomeOf(round)), ""]];
    return stepsOf(round).map(({ name, status, output }, at) => [
      ...(at === 0 ? start : ["", "", ""]),
      name,
      statusCell(status),
      output,
    ]);
  });
  return [
    table(["planned", "round", "item", "step", "status", "output"], rows, "output"),
    moreRounds(rounds.length - most),
  ];
}

export function moreRounds(count: number): OptionalBlock {
  return count > 0 && text(`… and ${counted(count, "more round")}; --json has all`, "quiet");
}
