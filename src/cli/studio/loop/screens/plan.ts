import { textOf } from "../../../../loops/code/values.ts";
import type { SqlCheck, SqlProblem } from "../../../../loops/plan/check.ts";
import type { StepCode } from "../../../../loops/plan/first-round.ts";
import type { Plan } from "../../../../loops/plan/plan.ts";
import type { ScheduleInWords } from "../../../../loops/plan/schedule-words.ts";
import {
  bad,
  code,
  counted,
  facts,
  good,
  list,
  type NextCommand,
  type OptionalBlock,
  type Screen,
  section,
  text,
  warn,
} from "../../../terminal/screen.ts";
import { moreRounds } from "./rounds.ts";

export interface PlanResult extends Plan {
  schedule?: ScheduleInWords;
  check?: SqlCheck;
  mermaid?: string;
  script?: string;
  script_params?: Record<string, string>;
}

/** Short rounds are shown up to this many lines in all, and the first whatever its length. */
const LINES_OF_ROUNDS = 8;

const REPEATABLE = { true: "yes", false: "no, a round would add its rows again", null: "not known" };

export function planScreen(plan: PlanResult, diagram: string, next: NextCommand[]): Screen {
  const { name, mode, rounds, iterations, sample_round, destructive, schedule, check } = plan;
  const refused = check?.refused ?? [];
  const lines = (iterations[0]?.steps ?? []).reduce((sum, step) => sum + step.code.trim().split("\n").length, 1);
  const shown = iterations.slice(0, Math.max(1, Math.floor(LINES_OF_ROUNDS / lines)));
  const size = rounds === null ? "only a run can tell how many rounds" : counted(rounds, "round");
  return {
    verdict: good(refused.length > 0 ? `Studio refuses SQL of ${name}` : `${name}: ${size}`),
    about: [`${mode} loop`, "nothing has run", check && `Studio accepted ${check.accepted} of its queries`],
    showsCause: refused.length > 0,
    body: [
      list(refused.map((finding) => bad(findingText(finding)))),
      code(diagram),
      plan.writes.length > 0 &&
        facts({
          reads: plan.reads.join(", ") || undefined,
          writes: plan.writes.join(", "),
          "safe to repeat": REPEATABLE[`${plan.repeatable}`],
        }),
      schedule &&
        section(
          schedule.words,
          facts({ next: schedule.next.join("\n"), "waits for": schedule.depends_on?.join(", ") }),
        ),
      ...shown.map(({ index, item, steps }) =>
        section(`Round ${index + 1}${item === undefined ? "" : `: ${textOf(item)}`}`, ...codeOf(steps)),
      ),
      moreRounds(iterations.length - shown.length),
      sample_round && section("The upstream, and a round. Try some items with --items", ...codeOf(sample_round)),
      section(
        "Deletes, overwrites or publishes",
        list(destructive.map(({ step, statement }) => warn(step ? `${step}: ${statement}` : statement))),
      ),
      section("Not checked", list((check?.unchecked ?? []).map(findingText))),
    ],
    next: refused.length > 0 ? [] : next,
  };
}

function codeOf(steps: Pick<StepCode, "name" | "code">[]): OptionalBlock[] {
  return steps.flatMap((step) => {
    const lines = step.code.trim();
    return lines.includes("\n")
      ? [text(`${step.name}:`, "quiet"), code(lines.replace(/^/gm, "  "))]
      : code(`${step.name}: ${lines}`);
  });
}

function findingText({ step, statement, cause }: SqlProblem): string {
  return `${[step, statement].filter(Boolean).join(": ")}\n${cause}`;
}

export function importScreen(yaml: string, file: string | undefined): Screen {
  if (!file) return { body: [code(yaml)] };
  return { verdict: good(`Saved ${file}`), next: [{ why: "See what it would run", args: ["loop", "plan", file] }] };
}
