import { quoteDottedName } from "../../sql/quote.ts";
import { requireUncontradicted, type Verdict, verdictOf } from "../../studio/evidence.ts";
import { asFailure, badSpec, Failure } from "../../support/failure.ts";
import { flowOf, readTableColumns } from "../ddl/description.ts";
import { lintScript } from "../ddl/lint.ts";
import * as sql from "../ddl/statements.ts";
import { layOut } from "../ddl/table-layout.ts";
import { type Pipe, PROPERTY } from "../spec/model.ts";
import { type Channel, unlessAbsent } from "./channel.ts";
import { checkPipe, type Expectation, unlessInterrupted } from "./checks.ts";
import type { PipeRecord } from "./pipe-record.ts";
import { findPredecessor, type Predecessor, successorOf } from "./rebuild-plan.ts";
import { withPassword } from "./saved-definition.ts";

export interface RebuildOptions {
  password: string;
  record: PipeRecord;
  /** The user accepts that a new topic or group has no position to go on from. */
  allowNewPosition?: boolean;
}

/** Drops and creates a pipe so that it goes on where it stood. All that can fail is tried before the drop. */
export async function rebuildPipe(
  channel: Channel,
  wanted: Pipe,
  options: RebuildOptions,
): Promise<Verdict & { saved_file: string }> {
  const { password, record } = options;
  channel.routeFor(sql.createStatements(wanted, password));
  const old = await findPredecessor(channel, wanted.name, record);
  const { pipe, notes } = successorOf(old, wanted, options.allowNewPosition);
  const { create, warnings } = await prepare(channel, pipe, password);

  if (!old.isDropped) await dropOld(channel, pipe.name, old);
  const checks = await createAs(channel, pipe.name, create, old).catch(async (error) => {
    throw await restore(channel, pipe.name, old, password, asFailure(error));
  });
  record.saveCreated(pipe);
  return { saved_file: old.saved.path, ...checks, warnings: [...checks.warnings, ...warnings, ...notes] };
}

/** Checks the new definition, and makes the table ready for it. */
async function prepare(
  channel: Channel,
  pipe: Pipe,
  password: string,
): Promise<{ create: string; warnings: string[] }> {
  const table = await channel.read(`DESC TABLE ${quoteDottedName(pipe.table)}`).catch(unlessAbsent(pipe.table));
  if (table?.rows.length === 0) {
    throw new Failure(
      "REMOTE_ERROR",
      "NO_ROWS",
      `The columns of ${pipe.table} did not come back as rows, so nothing was changed`,
    );
  }
  const { columns, missing, warnings } = layOut(pipe, table ? readTableColumns(table) : []);
  const [create, createTable] = sql.createStatements(pipe, password, columns).reverse() as [string, string];
  const fault = lintScript(create).find(({ severity }) => severity === "error");
  if (fault) throw badSpec(`The new definition is wrong, so nothing was changed: ${fault.message}`);
  await channel.run([
    `EXPLAIN ${sql.selectSql(columns, sql.readKafkaSql(pipe.kafka, password))}`,
    ...sql.createClusterSql(pipe),
    ...(table ? missing.map((column) => sql.addColumnSql(pipe, column)) : [createTable]),
  ]);
  return { create, warnings };
}

/** Runs statements, and goes by what Studio's API then shows, whatever was reported of them. */
async function runUntil(channel: Channel, statements: string[], name: string, expected: Expectation): Promise<Verdict> {
  const failure = await channel.run(statements).then(() => undefined, asFailure);
  if (failure?.code === "TIMEOUT") throw failure;
  const checks = await checkPipe(channel, name, expected);
  if (failure && verdictOf(checks).evidence !== "confirmed") throw failure;
  return requireUncontradicted(checks);
}

async function dropOld(channel: Channel, name: string, { saved }: Predecessor): Promise<void> {
  await runUntil(channel, [sql.dropSql(name)], name, { status: "ABSENT" }).catch((error) => {
    const failure = asFailure(error);
    const hint = `${failure.hint ?? ""} The pipe may be gone: pipe rebuild finishes the job, and ${saved.path} makes the old one again.`;
    throw failure.with({ hint: hint.trim(), fields: { saved_file: saved.path } });
  });
}

function createAs(channel: Channel, name: string, definition: string, { wasPaused }: Predecessor): Promise<Verdict> {
  const statements = [definition, ...(wasPaused ? [sql.alterSql(name, PROPERTY.paused, true)] : [])];
  return runUntil(channel, statements, name, { status: wasPaused ? "PAUSED" : "RUNNING", definition });
}

async function restore(
  channel: Channel,
  name: string,
  old: Predecessor,
  password: string,
  cause: Failure,
): Promise<Failure> {
  const { path, sql: saved } = old.saved;
  const isMasked = /^\**$/.test(flowOf(saved).password ?? "none");
  const statement = isMasked && password ? withPassword(saved, password) : saved;
  let verdict: Verdict | undefined;
  // A create that waits for approval may yet run, and an interrupted command sends nothing more.
  if (cause.reason !== "APPROVAL_REQUIRED" && cause.code !== "TIMEOUT" && (!isMasked || password)) {
    try {
      if (await channel.describe(name, "look").catch(unlessInterrupted)) await channel.run([sql.dropSql(name)]);
      verdict = await createAs(channel, name, statement, old);
    } catch {
      // The hint says how to do it by hand.
    }
  }
  const byHand = `See pipe status. To go back, drop ${name} if it exists, and run the statement in ${path}, with the password in place of any ***.`;
  const hints = {
    confirmed: "The old pipe was restored, and goes on where it stood.",
    reported: `The agent reports that the old pipe was restored, which Studio's API could not confirm. ${byHand}`,
    none: `The old pipe was dropped, and is NOT restored. ${cause.hint ?? ""} ${byHand}`,
  };
  const isConfirmed = verdict?.evidence === "confirmed";
  return cause.with({
    hint: hints[isConfirmed ? "confirmed" : verdict ? "reported" : "none"],
    fields: {
      restored: verdict !== undefined,
      saved_file: path,
      ...(!isConfirmed && { restore_statement: statement }),
    },
  });
}
