import { requireUncontradicted, type Verdict } from "../../studio/evidence.ts";
import { badSpec, Failure } from "../../support/failure.ts";
import { definitionShown } from "../compare/definition.ts";
import type { Difference } from "../compare/differences.ts";
import { compareWithSpec } from "../compare/spec.ts";
import { type Layout, layOut, layoutWarnings } from "../compare/table.ts";
import type { Description } from "../ddl/description.ts";
import { alterSql, createStatements } from "../ddl/statements.ts";
import { lintScript } from "../lint/lint.ts";
import { type Pipe, PROPERTY } from "../spec/model.ts";
import { unlessInterrupted } from "./absence.ts";
import { confirmPipe } from "./evidence.ts";
import type { PipeClient } from "./pipe-client.ts";
import { refuseSharedGroup, rememberGroup, rememberPipe, withSafeStart } from "./position.ts";

export interface CreateOptions {
  password: string;
  /** Resume the pipe if it exists and is paused. */
  trigger?: boolean;
}

export interface CreateResult extends Verdict {
  changed: boolean;
  /** Of a pipe that was there already, and was left as it is. */
  differences?: Difference[];
}

/** Creates the cluster, table and pipe. A pipe that is there already is left alone. */
export async function createPipe(client: PipeClient, wanted: Pipe, options: CreateOptions): Promise<CreateResult> {
  const existing = await client.describe("look").catch(unlessInterrupted);
  const { table, layout } = await lookAtTable(client, wanted);
  if (existing) return keepExisting(client, wanted, existing, { table, layout }, options);

  const ofOthers = await refuseSharedGroup(client, wanted);
  if (layout?.missing.length) throw tableDiffers(wanted, layout);
  const { pipe, notes } = await withSafeStart(client, wanted, table);
  const statements = createStatements(pipe, options.password, layout?.columns);
  requireSound(statements);
  await client.announce(`Create the pipe ${pipe.name}, which starts loading ${pipe.table} at once`, statements);
  await client.run(statements);
  const verdict = requireUncontradicted(
    await confirmPipe(client, { status: "RUNNING", definition: statements.at(-1) }),
  );
  rememberPipe(client, pipe);
  const unseen =
    table === "unknown"
      ? [`If ${pipe.table} existed already, it was not changed: check that its columns are in the SELECT's order`]
      : [];
  return {
    changed: true,
    ...verdict,
    warnings: [...verdict.warnings, ...(layout ? layoutWarnings(layout) : []), ...notes, ...ofOthers, ...unseen],
  };
}

interface TableFound {
  table: "present" | "absent" | "unknown";
  layout?: Layout;
}

async function lookAtTable(client: PipeClient, pipe: Pipe): Promise<TableFound> {
  try {
    const found = await client.describeTable(pipe.table, "look");
    return found ? { table: "present", layout: layOut(pipe, found) } : { table: "absent" };
  } catch (error) {
    return unlessInterrupted(error) ?? { table: "unknown" };
  }
}

function tableDiffers({ table }: Pipe, { missing }: Layout): Failure {
  const message = `The table ${table} exists, and lacks ${missing.map(({ name }) => name).join(", ")}`;
  return new Failure("PROTOCOL_ERROR", "TABLE_DIFFERS", message, {
    hint: "Add those columns, or choose another table.",
  });
}

function tableGone({ name, table }: Pipe): Failure {
  return new Failure(
    "PROTOCOL_ERROR",
    "TABLE_DIFFERS",
    `${name} exists, but its table ${table} does not, so its jobs fail`,
    {
      hint: "To fill a new table from startFrom, drop the pipe and create it again. pipe rebuild makes one that gets only the messages not read yet.",
    },
  );
}

export function requireSound(statements: string[]): void {
  const fault = lintScript(statements.join(";\n")).find(({ severity }) => severity === "error");
  if (fault) throw badSpec(`The new definition is wrong, so nothing was changed: ${fault.message}`);
}

export function isTunable({ aspect }: Difference): boolean {
  return aspect === "cluster" || aspect === "property";
}

async function keepExisting(
  client: PipeClient,
  pipe: Pipe,
  existing: Description,
  { table, layout }: TableFound,
  { trigger }: CreateOptions,
): Promise<CreateResult> {
  const { differences, unseen } = compareWithSpec(
    pipe,
    definitionShown(existing, client.schema),
    layout,
    client.record,
  );
  const against = differences.find((difference) => !isTunable(difference) && !difference.unsure);
  if (against) {
    throw new Failure(
      "PROTOCOL_ERROR",
      "PIPE_EXISTS",
      `A different pipe named ${pipe.name} exists already: ${against.message}`,
      {
        hint: "pipe rebuild changes it without losing its position.",
        fields: { differences },
      },
    );
  }
  if (table === "absent") throw tableGone(pipe);
  const resumes = existing.status === "PAUSED" && trigger === true;
  if (resumes) {
    const statements = [alterSql(pipe.name, PROPERTY.paused, false)];
    await client.announce(`Resume the pipe ${pipe.name}`, statements);
    await client.run(statements);
  }
  const status = existing.status === "PAUSED" && !resumes ? "PAUSED" : "RUNNING";
  const verdict = requireUncontradicted(await confirmPipe(client, { status }));
  if (!unseen.includes("group")) rememberGroup(client, pipe);
  const isInDoubt = unseen.includes("logic") || differences.some(({ unsure }) => unsure);
  const warnings = [
    ...verdict.warnings,
    ...(status === "PAUSED" ? [`${pipe.name} exists and is paused; pipe resume starts it`] : []),
    ...(isInDoubt
      ? [`${pipe.name} exists with this topic, group and table. Its logic cannot be compared with the spec's`]
      : []),
    ...differences
      .filter(isTunable)
      .map(
        ({ name, found = "unset", wanted }) =>
          `${name} is ${found} in Studio and ${wanted} in the spec; pipe tune applies the spec's`,
      ),
    ...(layout ? layoutWarnings(layout) : []),
  ];
  return { changed: resumes, ...verdict, differences: [...differences, ...(layout?.differences ?? [])], warnings };
}
