import { quoteDottedName } from "../../sql/quote.ts";
import { requireUncontradicted, type Verdict } from "../../studio/evidence.ts";
import { Failure } from "../../support/failure.ts";
import { cellText } from "../../support/table.ts";
import { type Description, flowOf, readTableColumns } from "../ddl/description.ts";
import { alterSql, createStatements, startWarnings } from "../ddl/statements.ts";
import { layOut } from "../ddl/table-layout.ts";
import { type Pipe, PROPERTY } from "../spec/model.ts";
import { type Channel, unlessAbsent } from "./channel.ts";
import { checkPipe, differences, unlessInterrupted } from "./checks.ts";
import { fingerprintOf, type PipeRecord } from "./pipe-record.ts";

export interface CreateOptions {
  password: string;
  record: PipeRecord;
  /** Resume the pipe if it exists and is paused. */
  trigger?: boolean;
}

type Created = Verdict & { changed: boolean };

/** Creates the cluster, table and pipe. A pipe that is there already is left alone. */
export async function createPipe(channel: Channel, wanted: Pipe, options: CreateOptions): Promise<Created> {
  const { password, record } = options;
  channel.routeFor(createStatements(wanted, password));
  const existing = await channel.describe(wanted.name, "look").catch(unlessInterrupted);
  if (existing) return keepExisting(channel, wanted, existing, options);

  await refuseSharedGroup(channel, wanted);
  const table = await describeTable(channel, wanted);
  const layout = Array.isArray(table) ? layOut(wanted, table) : undefined;
  if (layout?.missing.length) {
    const missing = layout.missing.map(({ name }) => name).join(", ");
    throw new Failure("PROTOCOL_ERROR", "TABLE_DIFFERS", `The table ${wanted.table} exists, and lacks ${missing}`, {
      hint: "Add those columns, or choose another table.",
    });
  }
  const { pipe, notes } = withSafeStart(wanted, record, table);
  const statements = createStatements(pipe, password, layout?.columns);
  await channel.run(statements);
  const verdict = requireUncontradicted(
    await checkPipe(channel, pipe.name, { status: "RUNNING", definition: statements.at(-1) }),
  );
  record.saveCreated(pipe);
  if (table === "unknown")
    notes.push(`If ${pipe.table} existed already, check that its columns are in the SELECT's order`);
  return { changed: true, ...verdict, warnings: [...verdict.warnings, ...(layout?.warnings ?? []), ...notes] };
}

async function keepExisting(
  channel: Channel,
  pipe: Pipe,
  existing: Description,
  options: CreateOptions,
): Promise<Created> {
  const definition = createStatements(pipe, options.password).at(-1) ?? "";
  const known = options.record.read()?.fingerprint;
  const logic = known && known !== fingerprintOf(pipe) ? ["it was made from other columns"] : [];
  const [difference] = [...differences(existing.flow, flowOf(definition)), ...logic];
  if (difference) {
    throw new Failure(
      "PROTOCOL_ERROR",
      "PIPE_EXISTS",
      `A different pipe named ${pipe.name} exists already: ${difference}`,
      {
        hint: "pipe rebuild changes it without losing its position.",
      },
    );
  }
  const resumes = existing.status === "PAUSED" && options.trigger === true;
  if (resumes) await channel.run([alterSql(pipe.name, PROPERTY.paused, false)]);
  const status = existing.status === "PAUSED" && !resumes ? "PAUSED" : "RUNNING";
  const verdict = requireUncontradicted(await checkPipe(channel, pipe.name, { status }));
  const untuned = [PROPERTY.cluster, PROPERTY.interval, PROPERTY.batchSize]
    .map((key) => [key, existing.properties?.[key], pipe.properties[key]])
    .filter(([, theirs, ours]) => theirs && ours && theirs.toLowerCase() !== ours.toLowerCase())
    .map(
      ([key, theirs, ours]) => `${key} is ${theirs} in Studio and ${ours} in the spec; pipe tune applies the spec's`,
    );
  const warnings = [
    ...verdict.warnings,
    ...(status === "PAUSED" ? [`${pipe.name} exists and is paused; pipe resume starts it`] : []),
    ...(known
      ? []
      : [`${pipe.name} exists with this topic, group and table. Its logic cannot be compared with the spec's`]),
    ...untuned,
  ];
  return { changed: resumes, ...verdict, warnings };
}

/** Two pipes in one group would each get part of the messages, and the new one's reset would rewind the old. */
async function refuseSharedGroup(channel: Channel, { kafka }: Pipe): Promise<void> {
  const pipes = await channel.look("SHOW PIPES").catch(unlessInterrupted);
  const rows = pipes?.columns[0]?.toLowerCase() === "pipe_name" ? pipes.rows : [];
  const user = rows.find((row) => {
    const { topic, groupId } = flowOf(cellText(row.at(-1)));
    return topic === kafka.topic && groupId === kafka.groupId;
  });
  if (!user) return;
  throw new Failure(
    "PROTOCOL_ERROR",
    "GROUP_IN_USE",
    `The pipe ${user[0]} already reads ${kafka.topic} as the group ${kafka.groupId}`,
    {
      hint: "Give each pipe a groupId of its own.",
    },
  );
}

type TableState = ReturnType<typeof readTableColumns> | "absent" | "unknown";

async function describeTable(channel: Channel, { table }: Pipe): Promise<TableState> {
  try {
    const found = await channel.look(`DESC TABLE ${quoteDottedName(table)}`).catch(unlessAbsent(table));
    if (!found) return "absent";
    return found.columns[0]?.toLowerCase() === "column_name" && found.rows.length > 0
      ? readTableColumns(found)
      : "unknown";
  } catch (error) {
    return unlessInterrupted(error) ?? "unknown";
  }
}

/** A pipe that is made again has a position already, and a reset would load its messages a second time. */
function withSafeStart(pipe: Pipe, record: PipeRecord, table: TableState): { pipe: Pipe; notes: string[] } {
  const { [PROPERTY.reset]: reset, ...properties } = pipe.properties;
  const known = record.read();
  const hasPosition = known?.topic === pipe.kafka.topic && known.groupId === pipe.kafka.groupId;
  if (!reset) return { pipe, notes: hasPosition ? [] : startWarnings(pipe) };
  if (hasPosition && table !== "absent") {
    const note =
      "startFrom was left out, because this group has filled the table before. To read from there again, use a new groupId";
    return { pipe: { ...pipe, properties }, notes: [note] };
  }
  return {
    pipe,
    notes: Array.isArray(table)
      ? [`${pipe.table} existed already: messages since startFrom that it holds are loaded again`]
      : [],
  };
}
