import { badInput } from "../support/failure.ts";
import type { Assumption, AssumptionGroup } from "./assumption.ts";
import { AGENT_SOCKET } from "./checks/agent-socket.ts";
import { AGENT_WORK } from "./checks/agent-work.ts";
import { CURRENT_TABLES } from "./checks/current-tables.ts";
import { JOBS } from "./checks/jobs.ts";
import { PIPES } from "./checks/pipes.ts";
import { REST } from "./checks/rest.ts";
import { SCHEDULER } from "./checks/scheduler.ts";
import { SCRIPTS } from "./checks/scripts.ts";
import { SQL } from "./checks/sql.ts";
import { TASKS } from "./checks/tasks.ts";

/** Every assumption that has a check, in the order of checking. docs/assumptions.md is tested against this. */
export const ASSUMPTIONS: AssumptionGroup[] = [
  { title: "Login and REST", assumptions: REST },
  { title: "SQL jobs", assumptions: JOBS },
  { title: "SQL", assumptions: SQL },
  { title: "Tasks and runs", assumptions: TASKS },
  { title: "Schedules and backfills", assumptions: SCHEDULER },
  { title: "Script loops", assumptions: SCRIPTS },
  { title: "Current tables", assumptions: CURRENT_TABLES },
  { title: "Pipes", flag: "--topic", assumptions: PIPES },
  { title: "The agent", flag: "--agent", assumptions: [...AGENT_SOCKET, ...AGENT_WORK] },
];

export interface SelectedAssumption extends Assumption {
  /** The flag that it needs, if that was not given. */
  missingFlag?: string;
}

/** All of them, or only those with these ids. */
export function selectAssumptions(flags: AssumptionGroup["flag"][], only?: string[]): SelectedAssumption[] {
  const all = ASSUMPTIONS.flatMap(({ flag, assumptions }) =>
    assumptions.map((one) => ({ ...one, missingFlag: flags.includes(flag) ? undefined : flag })),
  );
  for (const wanted of only ?? []) {
    const found = all.find(({ id }) => id === wanted);
    if (!found)
      throw badInput(`--only: unknown check "${wanted}"`, `The checks are: ${all.map(({ id }) => id).join(", ")}.`);
    if (found.missingFlag) throw badInput(`The check ${wanted} needs ${found.missingFlag}`);
  }
  return all.filter(({ id }) => only?.includes(id) ?? true);
}
