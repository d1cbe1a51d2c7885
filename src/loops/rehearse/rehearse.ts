import { isNotLocal, missingTableOf, NOT_LOCAL } from "../../sql/local/failures.ts";
import { LocalDatabase } from "../../sql/local/local-database.ts";
import { Session } from "../../sql/local/session.ts";
import { asFailure, Failure } from "../../support/failure.ts";
import { codeSteps, type Loop } from "../spec/model.ts";
import { type RunOptions, runLoop } from "./engine.ts";
import { type LocalOptions, localExecutor } from "./local-executor.ts";
import type { LoopRun } from "./runs.ts";

export interface RehearsalOptions extends Omit<RunOptions, "execute">, Pick<LocalOptions, "env" | "timeoutMs"> {
  /** SQL that makes the tables which the loop expects. */
  setup?: string;
}

/** Really runs the loop here. Its SQL steps share one database, which starts empty and is gone afterwards. */
export async function rehearse(loop: Loop, options: RehearsalOptions): Promise<LoopRun> {
  const database = codeSteps(loop).some(({ type }) => type === "sql") ? await LocalDatabase.open() : undefined;
  const warnings = new Set<string>();
  const runSql: LocalOptions["runSql"] = async (script, queryOptions) => {
    const session = new Session({ schema: loop.place.schema });
    const results = (await database?.run(script, { ...queryOptions, session })) ?? [];
    for (const warning of results.flatMap((result) => result.warnings)) warnings.add(warning);
    return results;
  };
  try {
    if (options.setup) await runSql(options.setup, { signal: options.signal }).catch(blameSetup);
    // Nothing here recovers with time, so a retry does not wait.
    const run = await runLoop(
      { ...loop, retryDelaySeconds: 0 },
      { ...options, execute: localExecutor({ ...options, runSql }) },
    );
    return { ...run, warnings: [...run.warnings, ...warnings], failure: explain(run) };
  } finally {
    database?.close();
  }
}

function blameSetup(error: unknown): never {
  const { code, reason, message, hint } = asFailure(error);
  throw code === "TIMEOUT" ? error : new Failure(code, reason, `In --setup: ${message}`, { hint });
}

/** A limit of the local engine, or a table that was not set up, is no fault of the spec. */
function explain({ failure, upstream, iterations }: LoopRun): Failure | undefined {
  if (failure?.reason !== "LOOP_FAILED") return failure;
  const steps = [upstream, ...iterations.flatMap(({ steps, condition }) => [...steps, condition])];
  const errors = steps.flatMap((step) => step?.error ?? []);
  if (errors.length > 0 && errors.every(isNotLocal)) {
    return new Failure(failure.code, NOT_LOCAL, failure.message, {
      hint: "Leave the SQL as it is. cz-studio loop plan --check has Studio look at it.",
    });
  }
  const table = errors.map(missingTableOf).find(Boolean);
  const hint = `A rehearsal starts with an empty database. Create ${table} in a SQL file, and give that as --setup FILE.`;
  return table ? failure.with({ hint }) : failure;
}
