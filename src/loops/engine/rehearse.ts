import { LocalDatabase } from "../../sql/local/local-database.ts";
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
  const runSql: LocalOptions["runSql"] = async (script, queryOptions) =>
    (await database?.run(script, queryOptions)) ?? [];
  try {
    if (options.setup) await runSql(options.setup, { signal: options.signal });
    return await runLoop(loop, { ...options, execute: localExecutor({ ...options, runSql }) });
  } finally {
    database?.close();
  }
}
