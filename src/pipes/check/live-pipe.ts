import { definitionShown } from "../compare/definition.ts";
import type { Comparison, Difference } from "../compare/differences.ts";
import { compareWithSpec } from "../compare/spec.ts";
import { type Layout, layOut } from "../compare/table.ts";
import type { Description } from "../ddl/description.ts";
import type { RefreshHealth } from "../health/refreshes.ts";
import { currentDifferences, currentStateOf, readRefreshes, unfitLog } from "../remote/current-table.ts";
import { lookUpPipes } from "../remote/list.ts";
import type { PipeClient } from "../remote/pipe-client.ts";
import { doublings, groupMates, tableMate } from "../remote/position.ts";
import type { Pipe } from "../spec/model.ts";

export interface LiveCheck extends Comparison {
  /** `undefined` when there is no table. */
  layout?: Layout;
  /** A sentence for each other pipe that takes this one's messages, or loads them again. `undefined` if Studio lists no pipes. */
  rivals?: string[];
  sharedWith?: string;
  refreshes?: RefreshHealth;
}

/** Compares the pipe, its table and its current table with the spec, and looks at the other pipes. */
export async function checkLive(client: PipeClient, pipe: Pipe, found: Description): Promise<LiveCheck> {
  const table = await client.describeTable(pipe.table, "read");
  const layout = layOut(pipe, table);
  const compared = compareWithSpec(pipe, definitionShown(found, client.schema), table && layout, client.record);
  const absent: Difference[] = table
    ? []
    : [{ aspect: "table", wanted: pipe.table, message: `there is no table ${pipe.table}` }];
  // A column that was removed from the spec stays in the table, and the pipe's logic shows whether it is still filled.
  const own = layout.differences.filter(({ wanted }) => wanted !== undefined);
  const { current } = pipe;
  const state = current && (await currentStateOf(client, pipe, current, "read"));
  const pipes = await lookUpPipes(client);
  const running = pipes?.filter(({ status }) => status !== "PAUSED");
  const mates = groupMates(pipe, running ?? [], true).map(
    ({ name }) =>
      `The pipe ${name} also reads ${pipe.kafka.topic} as the group ${pipe.kafka.groupId}, so each gets only some of the messages`,
  );
  return {
    differences: [
      ...compared.differences,
      ...absent,
      ...own,
      ...currentDifferences(pipe, state),
      ...unfitLog(pipe, table, layout),
    ],
    unseen: [...compared.unseen, ...layout.unseen],
    layout: table && layout,
    rivals: running && [...mates, ...doublings(client, pipe, running)],
    sharedWith: tableMate(client, pipe, pipes ?? [])?.name,
    refreshes: current && state === "same" ? await readRefreshes(client, current.table) : undefined,
  };
}
