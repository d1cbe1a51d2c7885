import { quoteDottedName } from "../sql/quote.ts";
import { requireUncontradicted, type Verdict } from "../studio/evidence.ts";
import { asFailure, badSpec, Failure } from "../support/failure.ts";
import { type Channel, unlessAbsent } from "./channel.ts";
import { checkPipe, requirePipe, unlessInterrupted } from "./checks.ts";
import { type Description, flowOf, readTableColumns } from "./description.ts";
import { lintScript } from "./lint.ts";
import { type Pipe, PROPERTY } from "./model.ts";
import { lastingProperties, type SavedDefinition, saveDefinition, withPassword } from "./saved-definition.ts";
import * as sql from "./statements.ts";
import { layOut } from "./table-layout.ts";
import { mergeHint } from "./tune.ts";

export interface RebuildOptions {
  password: string;
  stateDir: string;
  /** The user accepts that a new topic or group has no position to go on from. */
  allowNewPosition?: boolean;
}

/** Drops and creates a pipe so that it goes on where it stood. All that can fail is tried before the drop. */
export async function rebuildPipe(
  channel: Channel,
  wanted: Pipe,
  options: RebuildOptions,
): Promise<Verdict & { saved_file: string }> {
  const { name } = wanted;
  const { password } = options;
  channel.routeFor(sql.createStatements(wanted, password));
  const old = await requirePipe(channel, name);
  const pipe = carriedOver(wanted, old, checkPosition(wanted, old, options));
  const saved = await saveDefinition(name, old, (statement) => channel.read(statement), options.stateDir);

  const table = await channel.read(`DESC TABLE ${quoteDottedName(pipe.table)}`).catch(unlessAbsent);
  if (table?.rows.length === 0)
    throw new Failure(
      "REMOTE_ERROR",
      "NO_ROWS",
      `The columns of ${pipe.table} did not come back as rows, so nothing was changed`,
    );
  const layout = layOut(pipe, table ? readTableColumns(table) : []);
  const [create, createTable] = sql.createStatements(pipe, password, layout.columns).reverse() as [string, string];
  const fault = lintScript(create).find(({ severity }) => severity === "error");
  if (fault) throw badSpec(`The new definition is wrong, so nothing was changed: ${fault.message}`);
  await channel.run([
    `EXPLAIN ${sql.selectSql(layout.columns, sql.readKafkaSql(pipe.kafka, password))}`,
    ...sql.createClusterSql(pipe),
    ...(table ? layout.missing.map((column) => sql.addColumnSql(pipe, column)) : [createTable]),
  ]);

  try {
    await channel.run([`DROP PIPE ${quoteDottedName(name)}`]);
    requireUncontradicted(await checkPipe(channel, name, { status: "ABSENT" }));
  } catch (error) {
    throw asFailure(error).with({
      hint: `See pipe status. If the pipe is gone, this restores it: ${saved.path}`,
      fields: { saved_file: saved.path },
    });
  }
  const wasPaused = old.status === "PAUSED";
  const pausing = wasPaused ? [sql.alterSql(name, PROPERTY.paused, true)] : [];
  try {
    await channel.run([create, ...pausing]);
    const verdict = requireUncontradicted(
      await checkPipe(channel, name, { status: wasPaused ? "PAUSED" : "RUNNING", flow: flowOf(create) }),
    );
    return {
      saved_file: saved.path,
      ...verdict,
      warnings: [...verdict.warnings, ...layout.warnings, ...notesOn(wanted, pipe, old)],
    };
  } catch (error) {
    throw await restore(channel, name, { saved, password, pausing }, asFailure(error));
  }
}

/** `true` if the pipe keeps its topic and group, and so its position. */
function checkPosition({ name, kafka }: Pipe, { flow }: Description, { allowNewPosition }: RebuildOptions): boolean {
  const changes = (["topic", "groupId"] as const).filter((key) => flow[key] !== kafka[key]);
  if (changes.length === 0 || allowNewPosition) return changes.length === 0;
  const said = changes.map(
    (key) => `${key === "topic" ? "topic" : "group"} from ${flow[key] ?? "(not shown by Studio)"} to ${kafka[key]}`,
  );
  throw new Failure(
    "PROTOCOL_ERROR",
    "POSITION_AT_RISK",
    `The rebuild would change ${name}'s ${said.join(" and ")}, and lose its position`,
    {
      hint: "Put the old value back, or pass --allow-new-position to accept repeated or missing messages.",
    },
  );
}

/** What was tuned on the running pipe stays, unless the spec sets it. */
function carriedOver(pipe: Pipe, old: Description, keepsPosition: boolean): Pipe {
  const { [PROPERTY.reset]: reset, [PROPERTY.hint]: hint, ...own } = pipe.properties;
  const properties = {
    ...lastingProperties(old.properties),
    ...own,
    ...(hint && { [PROPERTY.hint]: mergeHint(old, JSON.parse(hint)) }),
    ...(reset && !keepsPosition && { [PROPERTY.reset]: reset }),
  };
  return { ...pipe, properties };
}

function notesOn(wanted: Pipe, built: Pipe, old: Description): string[] {
  return [
    wanted.properties[PROPERTY.reset] &&
      !built.properties[PROPERTY.reset] &&
      "startFrom was left out, so the pipe goes on where it stood",
    old.status === "PAUSED" && "The pipe was paused, and is paused again; it may have run one batch in between",
    old.flow.brokers !== wanted.kafka.brokers &&
      "The brokers changed: the position holds only if they are the same Kafka cluster",
  ].filter((note) => typeof note === "string" && note !== "") as string[];
}

interface Restoration {
  saved: SavedDefinition;
  password: string;
  pausing: string[];
}

async function restore(
  channel: Channel,
  name: string,
  { saved, password, pausing }: Restoration,
  cause: Failure,
): Promise<Failure> {
  const shown = flowOf(saved.sql).password;
  const isMasked = shown !== undefined && /^\**$/.test(shown);
  const statement = isMasked && password ? withPassword(saved.sql, password) : saved.sql;
  let restored = false;
  try {
    // A create that failed only in its report may have left the new pipe, which must not be mistaken for the old.
    const isThere = await channel.describe(name, "look").catch(unlessInterrupted);
    if (!isThere && (!isMasked || password)) {
      await channel.run([statement, ...pausing]);
      restored =
        (await checkPipe(channel, name, { status: pausing.length > 0 ? "PAUSED" : "RUNNING" }))[0]?.status !==
        "contradicted";
    }
  } catch {
    // The hint says how to do it by hand.
  }
  const byHand = `See pipe status. To go back, drop ${name} if it exists, and run the statement in ${saved.path} with the password put in for any ***.`;
  return cause.with({
    hint: restored
      ? "The old pipe was restored, and goes on where it stood."
      : `The old pipe was dropped, and is NOT restored. ${byHand}`,
    fields: { restored, saved_file: saved.path, ...(!restored && { restore_statement: statement }) },
  });
}
