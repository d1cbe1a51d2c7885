import { requireUncontradicted, type Verdict } from "../../studio/evidence.ts";
import { badSpec, Failure } from "../../support/failure.ts";
import type { Hint } from "../../support/hint.ts";
import { definitionShown } from "../compare/definition.ts";
import type { Difference } from "../compare/differences.ts";
import { compareWithSpec } from "../compare/spec.ts";
import { type Layout, layOut, layoutWarnings } from "../compare/table.ts";
import { currentStatements } from "../current/statements.ts";
import type { Description } from "../ddl/description.ts";
import { alterSql, createStatements } from "../ddl/statements.ts";
import { lintScript } from "../lint/lint.ts";
import { DEFAULTS, type Pipe, PROPERTY } from "../spec/model.ts";
import { unlessInterrupted } from "./absence.ts";
import {
  type CurrentState,
  confirmCurrent,
  currentDifferences,
  currentRefused,
  currentStateOf,
  requireFitLog,
} from "./current-table.ts";
import { confirmPipe } from "./evidence.ts";
import type { PipeClient } from "./pipe-client.ts";
import { refuseSharedGroup, rememberGroup, rememberPipe, withSafeStart } from "./position.ts";

export interface PipeCreateOptions {
  password: string;
  /** Resume the pipe if it exists and is paused. */
  trigger?: boolean;
}

export interface PipeCreateResult extends Omit<Verdict, "warnings"> {
  changed: boolean;
  current_table?: string;
  refresh_minutes?: number;
  warnings: Hint[];
  /** Of a pipe that was there already, and was left as it is. */
  differences?: Difference[];
}

/** Creates the cluster, the table, any current table, and the pipe. A pipe that is there already is left alone. */
export async function createPipe(
  client: PipeClient,
  wanted: Pipe,
  options: PipeCreateOptions,
): Promise<PipeCreateResult> {
  const existing = await client.describe("look").catch(unlessInterrupted);
  const { table, layout } = await lookAtTable(client, wanted);
  const current = await lookAtCurrent(client, wanted);
  if (existing) return keepExisting(client, wanted, existing, { table, layout, current }, options);

  const ofOthers = await refuseSharedGroup(client, wanted);
  if (layout?.missing.length) throw tableDiffers(wanted, layout);
  const { pipe, notes } = await withSafeStart(client, wanted, table);
  const statements = createStatements(pipe, options.password, layout?.columns);
  requireSound(statements);
  await client.announce(`Create the pipe ${pipe.name}, which starts loading ${pipe.table} at once`, statements);
  await client.run(statements);
  const verdict = requireUncontradicted([
    ...(await confirmPipe(client, { status: "RUNNING", definition: statements.at(-1) })),
    ...(await confirmCurrent(client, pipe)),
  ]);
  rememberPipe(client, pipe);
  const unseen =
    table === "unknown"
      ? [`If ${pipe.table} existed already, it was not changed: check that its columns are in the SELECT's order`]
      : [];
  return {
    changed: true,
    current_table: pipe.current?.table,
    refresh_minutes: pipe.current && (pipe.current.refreshMinutes ?? DEFAULTS.refreshMinutes),
    ...verdict,
    warnings: [...verdict.warnings, ...(layout ? layoutWarnings(layout) : []), ...notes, ...ofOthers, ...unseen],
  };
}

interface TableFound {
  table: "present" | "absent" | "unknown";
  layout?: Layout;
  /** `undefined` without a current table, or when Studio's API does not say. */
  current?: CurrentState;
}

async function lookAtTable(client: PipeClient, pipe: Pipe): Promise<TableFound> {
  const found = await client
    .describeTable(pipe.table, "look")
    .catch((error) => unlessInterrupted(error) ?? ("unknown" as const));
  if (found === "unknown" || !found) return { table: found ?? "absent" };
  const layout = layOut(pipe, found);
  requireFitLog(pipe, found, layout);
  return { table: "present", layout };
}

/** A table that is there already is never replaced by `create`. */
async function lookAtCurrent(client: PipeClient, pipe: Pipe): Promise<CurrentState | undefined> {
  const state = pipe.current && (await currentStateOf(client, pipe, pipe.current, "look").catch(unlessInterrupted));
  if (!state || state === "absent" || state === "same") return state;
  const hint =
    state === "outdated" ? client.rebuildHint("To replace it, run:") : "Choose another name for current.table.";
  throw currentRefused(currentDifferences(pipe, state), hint);
}

function tableDiffers({ table }: Pipe, { missing }: Layout): Failure {
  const message = `The table ${table} exists, and lacks ${missing.map(({ name }) => name).join(", ")}`;
  return new Failure("PROTOCOL_ERROR", "TABLE_DIFFERS", message, {
    hint: "Add those columns, or choose another table.",
  });
}

function tableGone({ name, table, specPath }: Pipe): Failure {
  return new Failure(
    "PROTOCOL_ERROR",
    "TABLE_DIFFERS",
    `${name} exists, but its table ${table} does not, so its jobs fail`,
    {
      hint: {
        text: "To fill a new table from startFrom, drop the pipe and create it again. For a table that gets only the unread messages, run:",
        command: ["pipe", "rebuild", specPath],
      },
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
  { table, layout, current }: TableFound,
  { trigger }: PipeCreateOptions,
): Promise<PipeCreateResult> {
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
        hint: client.rebuildHint("To change it and keep its position, run:"),
        fields: { differences },
      },
    );
  }
  if (table === "absent") throw tableGone(pipe);
  const resumes = existing.status === "PAUSED" && trigger === true;
  const additions = current === "same" ? [] : currentStatements(pipe);
  const statements = [...additions, ...(resumes ? [alterSql(pipe.name, PROPERTY.paused, false)] : [])];
  if (statements.length > 0) {
    const deeds = [
      additions.length > 0 && `Create the current table ${pipe.current?.table}`,
      resumes && `Resume the pipe ${pipe.name}`,
    ];
    await client.announce(deeds.filter(Boolean).join(". "), statements);
    await client.run(statements);
  }
  const status = existing.status === "PAUSED" && !resumes ? "PAUSED" : "RUNNING";
  const verdict = requireUncontradicted([
    ...(await confirmPipe(client, { status })),
    ...(await confirmCurrent(client, pipe)),
  ]);
  const known = client.record.read();
  if (known && pipe.current) client.record.save({ ...known, currentTable: pipe.current.table });
  if (!unseen.includes("group")) rememberGroup(client, pipe);
  const isInDoubt = unseen.includes("logic") || differences.some(({ unsure }) => unsure);
  const warnings = [
    ...verdict.warnings,
    ...(status === "PAUSED" ? [client.hint(`${pipe.name} exists and is paused. To start it, run:`, "resume")] : []),
    ...(isInDoubt
      ? [`${pipe.name} exists with this topic, group and table. Its logic cannot be compared with the spec's`]
      : []),
    ...differences
      .filter(isTunable)
      .map(({ name, found = "unset", wanted }) =>
        client.hint(`${name} is ${found} in Studio and ${wanted} in the spec. To apply the spec's value, run:`, "tune"),
      ),
    ...(layout ? layoutWarnings(layout) : []),
  ];
  return {
    changed: statements.length > 0,
    current_table: pipe.current?.table,
    refresh_minutes: pipe.current && (pipe.current.refreshMinutes ?? DEFAULTS.refreshMinutes),
    ...verdict,
    differences: [...differences, ...(layout?.differences ?? [])],
    warnings,
  };
}
