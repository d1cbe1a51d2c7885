import { requireUncontradicted, type Verdict, verdictOf } from "../../studio/evidence.ts";
import { asFailure, badSpec, type Failure } from "../../support/failure.ts";
import { hintAfter } from "../../support/hint.ts";
import type { Difference } from "../compare/differences.ts";
import { flowOf, isMasked } from "../ddl/description.ts";
import { withPassword } from "../ddl/secrets.ts";
import * as sql from "../ddl/statements.ts";
import { type Column, isSecretOption, KEPT_COLUMNS, PROPERTY } from "../spec/model.ts";
import { saveDefinition, withNullColumn } from "../state/saved-definition.ts";
import { isRefusal, unlessInterrupted } from "./absence.ts";
import { confirmCurrent } from "./current-table.ts";
import { confirmPipe, type Expectation } from "./evidence.ts";
import type { PipeClient } from "./pipe-client.ts";
import { rememberPipe } from "./position.ts";
import type { OldPipe, RebuildPlan } from "./rebuild-plan.ts";

export interface RebuildResult extends Verdict {
  saved_file: string;
  /** Between the old pipe, or its table, and the spec. */
  differences: Difference[];
  /** They fill the NULLs of added and changed columns in earlier rows. They are not run. */
  backfill_statements?: string[];
}

/** Drops and creates a pipe so that it continues from its position. The new SELECT is tried before the drop. */
export async function rebuildPipe(client: PipeClient, plan: RebuildPlan, password: string): Promise<RebuildResult> {
  const { old, pipe, layout, preparations, create, differences } = plan;
  await client
    .read(`EXPLAIN ${sql.selectSql(pipe, layout.columns, sql.readKafkaSql(pipe.kafka, password))}`)
    .catch(blameSelect);
  const drop = old.savedIn ? [] : [sql.dropSql(pipe.name)];
  const widenings = layout.missing.map((column) => sql.addColumnSql(pipe, column));
  await client.announce(`Rebuild the pipe ${pipe.name}`, [
    ...preparations,
    ...drop,
    ...widenings,
    ...creation(client, create, old),
  ]);
  if (preparations.length > 0) await client.run(preparations);

  const saved_file = old.savedIn ?? saveDefinition(pipe.name, old.sql, old.wasPaused, client.record);
  if (!old.savedIn) await dropOld(client, saved_file);
  const verdict = await widenTable(client, plan, saved_file)
    .then(() => createAs(client, create, old))
    .catch(async (error) => {
      throw await restore(client, old, saved_file, password, asFailure(error));
    });
  rememberPipe(client, pipe);
  const confirmed = requireUncontradicted([...verdict.checks, ...(await confirmCurrent(client, pipe))]);
  const { backfill, notes } = earlierRowsOf(plan);
  return {
    saved_file,
    differences,
    backfill_statements: backfill,
    ...confirmed,
    warnings: [...confirmed.warnings, ...plan.warnings, ...notes],
  };
}

function blameSelect(error: unknown): never {
  const failure = asFailure(error);
  if (!isRefusal(failure)) throw failure;
  throw badSpec(`Studio refuses the new SELECT, so nothing was changed: ${failure.message}`).with({
    delivery: "not_sent",
  });
}

/**
 * COPY goes by position, so the old pipe's jobs would fail on a wider table. Columns are therefore added after the drop,
 * and the statement that restores the old pipe is given a NULL for each.
 */
async function widenTable(
  client: PipeClient,
  { old, pipe, layout, differences }: RebuildPlan,
  savedFile: string,
): Promise<void> {
  for (const column of layout.missing) {
    await client.run([sql.addColumnSql(pipe, column)]);
    if (differences.some(({ aspect }) => aspect === "table")) continue;
    old.sql = withNullColumn(old.sql, column.name);
    saveDefinition(pipe.name, old.sql, old.wasPaused, client.record, savedFile);
  }
}

/** A rebuild changes only the rows that are loaded after it. */
function earlierRowsOf({ pipe, layout: { missing }, differences }: RebuildPlan): {
  backfill?: string[];
  notes: string[];
} {
  const isAdded = (name: string): boolean => missing.some((column) => column.name === name);
  const isReread = (column: string): boolean =>
    differences.some(({ aspect, name, unsure }) => aspect === "logic" && name === column && !unsure);
  const changed = pipe.columns.filter(({ name }) => !isAdded(name) && isReread(name));
  const hadValue = pipe.keep?.includes("value") && !isAdded(KEPT_COLUMNS.value.name);
  const fillable = hadValue ? [...missing, ...changed].filter(({ expression }) => !expression) : [];
  const note = (columns: Column[], state: string, filled: string): string[] => {
    const fills = columns.some((column) => fillable.includes(column));
    const remedy = fills ? `; the backfill statements fill ${filled} from ${KEPT_COLUMNS.value.name}` : "";
    return columns.length > 0
      ? [`Earlier rows ${state} in ${columns.map(({ name }) => name).join(", ")}${remedy}`]
      : [];
  };
  return {
    backfill: fillable.length > 0 ? fillable.map((column) => sql.backfillSql(pipe, column)) : undefined,
    notes: [...note(missing, "have NULL", "them"), ...note(changed, "keep their old values", "only the NULLs")],
  };
}

/** Runs statements, and goes by what Studio's API then shows, whatever was reported of them. */
async function runUntil(client: PipeClient, statements: string[], expected: Expectation): Promise<Verdict> {
  const failure = await client.run(statements).then(() => undefined, asFailure);
  if (failure?.code === "TIMEOUT") throw failure;
  const checks = await confirmPipe(client, expected);
  if (failure && verdictOf(checks).evidence !== "confirmed") throw failure;
  client.hasChanged = true;
  return requireUncontradicted(checks);
}

async function dropOld(client: PipeClient, savedFile: string): Promise<void> {
  await runUntil(client, [sql.dropSql(client.name)], { status: "ABSENT" }).catch((error) => {
    const failure = asFailure(error);
    const text = `The pipe may be gone. ${savedFile} creates the old one again. To finish the rebuild, run:`;
    throw failure.with({
      hint: { before: failure.advice, ...client.hint(text, "rebuild") },
      fields: { saved_file: savedFile },
    });
  });
}

function creation({ name }: PipeClient, definition: string, { wasPaused }: OldPipe): string[] {
  return [definition, ...(wasPaused ? [sql.alterSql(name, PROPERTY.paused, true)] : [])];
}

function createAs(client: PipeClient, definition: string, old: OldPipe): Promise<Verdict> {
  return runUntil(client, creation(client, definition, old), {
    status: old.wasPaused ? "PAUSED" : "RUNNING",
    definition,
  });
}

async function restore(
  client: PipeClient,
  old: OldPipe,
  savedFile: string,
  password: string,
  cause: Failure,
): Promise<Failure> {
  const statement =
    password && isMasked(flowOf(old.sql).password ?? "none") ? withPassword(old.sql, password) : old.sql;
  const lacksSecret = Object.entries(flowOf(statement).options ?? {}).some(
    ([key, value]) => isSecretOption(key) && isMasked(value),
  );
  // A create that waits for approval, or whose answer was lost, may yet run; an interrupted command sends nothing more.
  const isOpen = cause.reason === "APPROVAL_REQUIRED" || cause.reason === "OUTCOME_UNKNOWN" || cause.code === "TIMEOUT";
  let verdict: Verdict | undefined;
  if (!isOpen && !lacksSecret) {
    try {
      if (await client.describe("look").catch(unlessInterrupted)) await client.run([sql.dropSql(client.name)]);
      verdict = await createAs(client, statement, old);
    } catch {
      // The hint says how to do it by hand.
    }
  }
  const byHand = `To go back, drop ${client.name} if it exists, and run the statement in ${savedFile}, with the password in place of any ***. First see the pipe's state:`;
  const hints = {
    confirmed: "The old pipe was restored, and continues from its position.",
    reported: client.hint(
      `The agent reports that the old pipe was restored, but Studio's API could not confirm it. ${byHand}`,
      "status",
    ),
    none: {
      before: hintAfter("The old pipe was dropped, and is NOT restored.", cause.advice),
      ...client.hint(byHand, "status"),
    },
  };
  const isConfirmed = verdict?.evidence === "confirmed";
  return cause.with({
    hint: hints[isConfirmed ? "confirmed" : verdict ? "reported" : "none"],
    fields: {
      restored: verdict !== undefined,
      saved_file: savedFile,
      ...(!isConfirmed && { restore_statement: statement }),
    },
  });
}
