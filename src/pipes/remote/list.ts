import { quoteDottedName } from "../../sql/quote.ts";
import type { Evidence } from "../../studio/evidence.ts";
import { cellText, type Table } from "../../support/text/table.ts";
import { type Flow, flowOf, stateIn } from "../ddl/description.ts";
import { noRows, unlessInterrupted } from "./absence.ts";
import type { PipeClient } from "./pipe-client.ts";

export interface ListedPipe {
  name: string;
  kind?: string;
  /** RUNNING, PAUSED, INVALID or FAILED. */
  status?: string;
  topic?: string;
  group_id?: string;
  table?: string;
}

/** With what its statement says, which is for our own comparisons. */
export interface FoundPipe extends ListedPipe {
  flow: Flow;
}

export interface ListResult {
  schema: string;
  pipes: ListedPipe[];
  evidence: Evidence;
}

/** The pipes of the current schema. Their statements may show passwords, and are not passed on. */
export async function listPipes(client: PipeClient): Promise<ListResult> {
  const shown = await client.read("SHOW PIPES", true);
  if (shown.lacksRows) throw noRows("The list of pipes did not come back as rows");
  const pipes: ListedPipe[] = readListing(shown).map(({ flow: _, ...pipe }) => pipe);
  for (const pipe of pipes.filter(({ status }) => status === undefined)) {
    // Older versions list no state.
    const described = await client.look(`DESC PIPE ${quoteDottedName(pipe.name)}`).catch(unlessInterrupted);
    pipe.status = stateIn(described?.rows.find(([name]) => name === "pipe_status")?.[1]);
  }
  return { schema: client.schema, pipes, evidence: client.evidence };
}

/** The workspace's pipes, or failing that the schema's. `undefined` when Studio's API lists neither. */
export async function lookUpPipes(client: PipeClient): Promise<FoundPipe[] | undefined> {
  const { workspace, schema, name } = client;
  const scopes = [
    ...(workspace ? [`WORKSPACE ${quoteDottedName(workspace)}`] : []),
    `SCHEMA ${quoteDottedName(name.split(".").at(-2) ?? schema)}`,
  ];
  for (const scope of scopes) {
    const shown = await client.look(`SHOW PIPES IN ${scope}`).catch(unlessInterrupted);
    if (shown && (shown.rows.length === 0 || shown.columns.includes("pipe_name"))) return readListing(shown);
  }
  return undefined;
}

function readListing({ columns, rows }: Table): FoundPipe[] {
  return rows.map((row) => {
    const names =
      columns.length > 0 ? columns : row.length === 4 ? ["pipe_name", "pipe_kind", "status"] : ["pipe_name"];
    const cell = (name: string): string | undefined => row[names.indexOf(name)]?.toString();
    const flow = flowOf(cell("copy_statement") ?? cellText(row.at(-1)));
    const { topic, groupId, schema, table } = flow;
    return {
      name: cell("pipe_name") ?? cellText(row[0]),
      kind: cell("pipe_kind"),
      status: stateIn(cell("status")),
      topic,
      group_id: groupId,
      table: schema ? `${schema}.${table}` : table,
      flow,
    };
  });
}
