import { quoteDottedName } from "../sql/quote.ts";
import { requireUncontradicted, type Verdict } from "../studio/evidence.ts";
import { Failure } from "../support/failure.ts";
import type { Channel } from "./channel.ts";
import { checkPipe, differences, unlessInterrupted } from "./checks.ts";
import { type Description, flowOf, readTableColumns } from "./description.ts";
import { type Pipe, PROPERTY } from "./model.ts";
import { saveDefinition } from "./saved-definition.ts";
import { alterSql, createStatements, startWarnings } from "./statements.ts";
import { layOut } from "./table-layout.ts";

/** Creates the cluster, table and pipe. A pipe that is there already is left alone; `trigger` resumes it. */
export async function createPipe(
  channel: Channel,
  pipe: Pipe,
  password: string,
  trigger = false,
): Promise<Verdict & { changed: boolean }> {
  const planned = createStatements(pipe, password);
  const flow = flowOf(planned.at(-1) ?? "");
  channel.routeFor(planned);
  const existing = await channel.describe(pipe.name, "look").catch(unlessInterrupted);
  if (existing) {
    const [difference] = differences(existing.flow, flow);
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
    const staysPaused = existing.status === "PAUSED" && !trigger;
    const resumes = existing.status === "PAUSED" && trigger;
    if (resumes) await channel.run([alterSql(pipe.name, PROPERTY.paused, false)]);
    const verdict = requireUncontradicted(
      await checkPipe(channel, pipe.name, { status: staysPaused ? "PAUSED" : "RUNNING", flow }),
    );
    const notes = [
      ...(staysPaused ? [`${pipe.name} exists and is paused; pipe resume starts it`] : []),
      ...untuned(pipe, existing),
    ];
    return { changed: resumes, ...verdict, warnings: [...verdict.warnings, ...notes] };
  }

  const table = await channel.look(`DESC TABLE ${quoteDottedName(pipe.table)}`).catch(unlessInterrupted);
  const isDescribed = table?.columns[0]?.toLowerCase() === "column_name" && table.rows.length > 0;
  const layout = isDescribed ? layOut(pipe, readTableColumns(table)) : undefined;
  if (layout?.missing.length) {
    throw new Failure(
      "PROTOCOL_ERROR",
      "TABLE_DIFFERS",
      `The table ${pipe.table} exists, and lacks ${layout.missing.map(({ name }) => name).join(", ")}`,
      {
        hint: "Add those columns, or choose another table.",
      },
    );
  }
  await channel.run(createStatements(pipe, password, layout?.columns));
  const verdict = requireUncontradicted(await checkPipe(channel, pipe.name, { status: "RUNNING", flow }));
  return {
    changed: true,
    ...verdict,
    warnings: [...verdict.warnings, ...(layout?.warnings ?? []), ...startWarnings(pipe)],
  };
}

function untuned({ properties }: Pipe, { properties: theirs = {} }: Description): string[] {
  return [PROPERTY.cluster, PROPERTY.interval, PROPERTY.batchSize]
    .filter((key) => properties[key] && theirs[key] && properties[key].toLowerCase() !== theirs[key].toLowerCase())
    .map(
      (key) => `${key} is ${theirs[key]} in Studio and ${properties[key]} in the spec; pipe tune applies the spec's`,
    );
}

export async function setPaused(channel: Channel, name: string, paused: boolean): Promise<Verdict> {
  await channel.run([alterSql(name, PROPERTY.paused, paused)]);
  const verdict = requireUncontradicted(await checkPipe(channel, name, { status: paused ? "PAUSED" : "RUNNING" }));
  const expiry = paused ? ["Messages that Kafka expires while the pipe is paused are lost"] : [];
  return { ...verdict, warnings: [...verdict.warnings, ...expiry] };
}

/** The table and the group's position stay. The definition is saved first, where Studio's API shows it. */
export async function dropPipe(
  channel: Channel,
  name: string,
  stateDir: string,
): Promise<Verdict & { saved_file?: string }> {
  const existing = await channel.describe(name, "look").catch(unlessInterrupted);
  const saved = existing && (await saveDefinition(name, existing, (sql) => channel.look(sql), stateDir));
  await channel.run([`DROP PIPE ${quoteDottedName(name)}`]);
  return { saved_file: saved?.path, ...requireUncontradicted(await checkPipe(channel, name, { status: "ABSENT" })) };
}
