import type { LocalResult } from "../../sql/local/results.ts";
import { splitStatements } from "../../sql/statements.ts";
import { isWord } from "../../sql/tokens.ts";
import { countOf, shorten } from "../../support/text/text.ts";
import type { ItemList } from "../code/item-list.ts";
import { textOf } from "../code/values.ts";
import { type RunOptions, runLoop } from "../engine/engine.ts";
import { type LocalOptions, localExecutor } from "../engine/local-executor.ts";
import { planRounds } from "../engine/rounds.ts";
import type { Executor, LoopRun, RoundResult } from "../engine/runs.ts";
import { roundItems } from "../spec/items.ts";
import type { Loop } from "../spec/model.ts";
import type { RehearsalDatabase } from "./rehearsal-database.ts";
import { type TableChange, TableChanges } from "./table-changes.ts";
import { shownName } from "./table-names.ts";

const NAMED_ROUNDS = 5;

export interface PassOptions extends Omit<RunOptions, "execute">, Pick<LocalOptions, "env" | "timeoutMs"> {}

export interface Pass {
  run: LoopRun;
  tables: ({ name: string } & TableChange)[];
  /** The warning about rounds that wrote no rows. */
  emptyRounds?: string;
}

/** By round, the rows that each statement wrote or deleted. */
type RowCounts = Map<number | undefined, { isDeletion: boolean; rows: number }[]>;

/** Runs the loop once, and finds what it did to the tables. */
export async function runPass(
  loop: Loop,
  database: RehearsalDatabase | undefined,
  label: "first" | "second",
  options: PassOptions,
): Promise<Pass> {
  const changes = database && new TableChanges(database.local, label);
  const counts: RowCounts = new Map();
  let round: number | undefined;
  const local = localExecutor({
    ...options,
    async runSql(script, queryOptions) {
      const beforeChange = changes?.beforeChange.bind(changes);
      const results = (await database?.run(script, { ...queryOptions, beforeChange })) ?? [];
      counts.set(round, [...(counts.get(round) ?? []), ...countsOf(script, results)]);
      return results;
    },
  });
  // SQL steps take turns. Sampling is part of a step's turn, but does not count against its time limit.
  let queue: Promise<unknown> = Promise.resolve();
  const execute: Executor = (job) => {
    if (job.step.type !== "sql") return local(job);
    const run = queue.then(async () => {
      await database?.sampler?.prepare(job.code);
      round = job.round;
      return local(job);
    });
    queue = run;
    return run;
  };
  const onInput = ({ items, names }: ItemList): void => {
    const sampler = database?.sampler;
    if (!sampler) return;
    for (const { steps } of planRounds(loop, roundItems(loop, items), options.moment, names).iterations)
      for (const { type, code } of steps) if (type === "sql") sampler.expect(code);
  };
  // Nothing here recovers with time, so a retry does not wait.
  const run = await runLoop({ ...loop, retryDelaySeconds: 0 }, { ...options, execute, onInput });
  if (!database || !changes || options.signal.aborted) return { run, tables: [] };
  await database.local.rollBack();
  const tables = (await changes.compare()).map(({ address, change }) => ({
    name: shownName(address, database.schema),
    ...change,
  }));
  return { run, tables, emptyRounds: describeEmptyRounds(loop, run.iterations, counts) };
}

function countsOf(script: string, results: LocalResult[]): { isDeletion: boolean; rows: number }[] {
  return splitStatements(script).flatMap(({ tokens }, at) => {
    const rows = results[at]?.rowsChanged;
    return rows === undefined ? [] : { isDeletion: isWord(tokens[0], "DELETE", "TRUNCATE", "ALTER"), rows };
  });
}

function describeEmptyRounds({ kind }: Loop, rounds: RoundResult[], counts: RowCounts): string | undefined {
  // A do-while usually ends with a round that finds nothing left to do.
  const judged = kind === "do-while" && rounds.length > 1 ? rounds.slice(0, -1) : rounds;
  const empty = judged.filter(({ index, status }) => {
    const all = counts.get(index) ?? [];
    // A round that deletes a day and then inserts nothing has written nothing.
    const writes = all.some(({ isDeletion }) => !isDeletion) ? all.filter(({ isDeletion }) => !isDeletion) : all;
    return status === "succeeded" && writes.length > 0 && writes.every(({ rows }) => rows === 0);
  });
  if (empty.length === 0) return undefined;
  const names = empty
    .slice(0, NAMED_ROUNDS)
    .map(({ index, item }) => (item ? shorten(textOf(item), 40) : `round ${index + 1}`));
  const more = empty.length > NAMED_ROUNDS ? ` and ${empty.length - NAMED_ROUNDS} more` : "";
  return `${empty.length} of ${countOf(rounds.length, "round")} wrote no rows: ${names.join(", ")}${more}`;
}
