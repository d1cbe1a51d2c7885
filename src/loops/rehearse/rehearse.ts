import { isNotLocal, missingTableOf, NOT_LOCAL } from "../../sql/local/failures.ts";
import { badInput, Failure } from "../../support/failure.ts";
import type { LoopRun } from "../engine/runs.ts";
import { codeSteps, type Loop } from "../spec/model.ts";
import { type Pass, type PassOptions, runPass } from "./pass.ts";
import { RehearsalDatabase, type TableSources } from "./rehearsal-database.ts";
import type { LoadedTable } from "./table-files/load-files.ts";
import { compareRuns, type RepeatedTable, type Repetition } from "./twice.ts";

export interface RehearsalOptions extends PassOptions, TableSources {
  /** For a spec that names no schema. */
  schema?: string;
  twice?: boolean;
}

export interface RehearsedRun extends LoopRun, Partial<Repetition> {
  /** The tables that the loop wrote. */
  tables: RepeatedTable[];
  /** The tables that were filled from a file or from Studio. */
  inputs?: LoadedTable[];
}

/** Really runs the loop on this computer. Its SQL steps share one database, which is gone afterwards. */
export async function rehearse(loop: Loop, options: RehearsalOptions): Promise<RehearsedRun> {
  const warnings = new Set<string>();
  const hasSql = codeSteps(loop).some(({ type }) => type === "sql");
  if (!hasSql && (options.sample || options.files?.length))
    throw badInput("--sample and --table fill tables for SQL steps, but this loop has no SQL step");
  const schema = loop.place.schema ?? options.schema;
  const database = hasSql ? await RehearsalDatabase.open(schema, (text) => warnings.add(text)) : undefined;
  try {
    await database?.fill(options, options.signal);
    const first = await runPass(loop, database, "first", options);
    const second = options.twice && !first.run.failure ? await runAgain(loop, database, options) : undefined;
    const { warnings: doubts = [], ...repetition } = options.twice ? compareRuns(loop, first, second) : {};
    const inputs = database?.inputs ?? [];
    const { upstream, iterations, warnings: ofRun, failure: _, ...tally } = first.run;
    return {
      ...tally,
      tables: first.tables,
      ...repetition,
      ...(inputs.length > 0 && { inputs }),
      upstream,
      iterations,
      warnings: [
        ...doubts,
        ...ofRun,
        ...sampleWarning(inputs),
        ...inferredWarning(inputs, first),
        first.emptyRounds ?? [],
        ...warnings,
      ].flat(),
      failure: explain(loop, first.run, database),
    };
  } finally {
    database?.close();
  }
}

async function runAgain(loop: Loop, database: RehearsalDatabase | undefined, options: PassOptions): Promise<Pass> {
  const pass = await runPass(loop, database, "second", { ...options, onStart: undefined, onRound: undefined });
  // Only a failed step says something about the loop.
  if (pass.run.failure && pass.run.failure.reason !== "LOOP_FAILED") throw pass.run.failure;
  return pass;
}

function sampleWarning(inputs: LoadedTable[]): string[] {
  const partial = inputs.filter(({ source, is_whole }) => source === "sample" && !is_whole).map(({ name }) => name);
  if (partial.length === 0) return [];
  return [
    `The sample does not have all the rows of ${partial.join(", ")}. Counts, totals and joins over it are not the real ones`,
  ];
}

function inferredWarning(inputs: LoadedTable[], { tables }: Pass): string[] {
  return inputs
    .filter(({ name, inferred_types }) => inferred_types && tables.some((table) => table.name === name))
    .map(
      ({ name }) =>
        `The loop writes ${name}, whose types were inferred from its file, so new values may be rounded or converted. --setup or --sample 0 gives the real types`,
    );
}

/** A limit of the local engine, or a table that was not set up, is not a fault of the spec. */
function explain(
  { specPath }: Loop,
  { failure, upstream, iterations }: LoopRun,
  database?: RehearsalDatabase,
): Failure | undefined {
  if (failure?.reason !== "LOOP_FAILED") return failure;
  const steps = [upstream, ...iterations.flatMap(({ steps, condition }) => [...steps, condition])];
  const errors = steps.flatMap((step) => step?.error ?? []);
  if (errors.length > 0 && errors.every(isNotLocal)) {
    const hint = {
      text: "Leave the SQL as it is. To have Studio check it, run:",
      command: ["loop", "plan", specPath, "--check"],
    };
    return new Failure(failure.code, NOT_LOCAL, failure.message, { hint });
  }
  const table = errors.map(missingTableOf).find(Boolean);
  if (!table) return failure;
  const said = database?.sampler?.missing.get(table.toLowerCase().replace(/.*\./, ""));
  const loaded = [...new Set(database?.inputs.filter(({ source }) => source !== "sample").map(({ name }) => name))];
  const start =
    loaded.length > 0 ? `The files were loaded as: ${loaded.join(", ")}` : "A rehearsal starts with an empty database";
  return failure.with({
    hint: said
      ? `Studio does not have ${table} either. Check its name and schema. Studio said: ${said}`
      : `${start}. Create ${table} in a SQL file, and give that as --setup FILE. Or load it with --table ${table}=FILE, or copy it from Studio with --sample 1000.`,
  });
}
