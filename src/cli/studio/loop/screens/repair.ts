import { textOf } from "../../../../loops/code/values.ts";
import type { RepairDryRun } from "../../../../loops/remote/create-and-run.ts";
import { good, type Screen, table, warn } from "../../../terminal/screen.ts";
import { moreRounds } from "./rounds.ts";

const ROUNDS_SHOWN = 40;

export function repairScreen({ name, run_id, actions, refused, rounds }: RepairDryRun): Screen {
  const counts = Object.entries(actions).map(([action, count]) => `${action} ${count}`);
  const open = rounds.filter(({ action }) => action !== "skip");
  const rows = open
    .slice(0, ROUNDS_SHOWN)
    .map(({ index, planned_time, item, action, why }) => [
      [planned_time, index === undefined ? "" : index + 1].join(" ").trim(),
      textOf(item ?? ""),
      action,
      why,
    ]);
  return {
    verdict: refused
      ? warn(`${name}: the repair would be refused`)
      : good(`${name}: ${counts.join(", ") || "run it all"}`),
    about: [`run ${run_id}`, "nothing has run"],
    body: [table(["round", "item", "action", "why"], rows), moreRounds(open.length - rows.length)],
  };
}
