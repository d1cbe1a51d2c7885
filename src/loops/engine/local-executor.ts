import { spawn } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Readable } from "node:stream";
import type { QueryOptions } from "../../sql/local/local-database.ts";
import { splitStatements } from "../../sql/statements.ts";
import { isWord } from "../../sql/tokens.ts";
import type { Environment } from "../../support/environment.ts";
import { asFailure, Failure } from "../../support/failure.ts";
import { killProcessGroup } from "../../support/processes.ts";
import { cellText, type Table } from "../../support/text/table.ts";
import { withStatementLine } from "../spec/statement-lines.ts";
import type { Executor, StepJob, StepRun } from "./runs.ts";

/** Studio's own limit on an output parameter. */
const MAX_OUTPUT_BYTES = 2 * 1024 * 1024;
const MAX_ERROR_BYTES = 2000;
const FLUSH_MS = 1000;
const MAX_ROWS = { needed: 100_000, shown: 200 };

export const INTERPRETERS = { shell: "bash", python: "python3" };
export const DEFAULT_STEP_TIMEOUT_SECONDS = 300;

export interface LocalOptions {
  env: Environment;
  /** The scripts' working folder. By default, the current one. */
  folder?: string;
  timeoutMs: number;
  signal: AbortSignal;
  /** Runs a script, and returns each statement's result. */
  runSql(script: string, options: QueryOptions): Promise<Table[]>;
}

/** Runs steps on this computer: bash, python3 and DuckDB. */
export function localExecutor(options: LocalOptions): Executor {
  // SQL steps take turns, and a step's time starts when its turn does.
  let sqlQueue: Promise<unknown> = Promise.resolve();
  const withinLimit = async (job: StepJob): Promise<StepRun> => {
    options.signal.throwIfAborted();
    const deadline = AbortSignal.timeout(options.timeoutMs);
    const signal = AbortSignal.any([options.signal, deadline]);
    const run = await (job.step.type === "sql" ? runSql(job, signal, options) : runScript(job, signal, options));
    options.signal.throwIfAborted();
    const timedOut = deadline.aborted && run.status === "failed";
    return timedOut ? { ...run, error: `timed out after ${options.timeoutMs / 1000} s` } : run;
  };
  return (job) => {
    if (job.step.type !== "sql") return withinLimit(job);
    const run = sqlQueue.then(() => withinLimit(job));
    sqlQueue = run.catch(() => {});
    return run;
  };
}

async function runSql(
  { step, code, needsOutput }: StepJob,
  signal: AbortSignal,
  options: LocalOptions,
): Promise<StepRun> {
  try {
    const maxRows = needsOutput ? MAX_ROWS.needed + 1 : MAX_ROWS.shown;
    const results = await options.runSql(code, { signal, maxRows });
    // As in Studio, where `set` and USE are not jobs.
    const last = splitStatements(code).findLastIndex(({ tokens }) => !isWord(tokens[0], "SET", "USE"));
    const { rows = [], columns } = results[last] ?? {};
    if (rows.length > MAX_ROWS.needed) throw new Error(`the result has more than ${MAX_ROWS.needed} rows`);
    return { status: "succeeded", output: "", rows: rows.map((row) => row.map(cellText)), columns };
  } catch (error) {
    const { reason, message, fields } = asFailure(error);
    if (reason === "DUCKDB_MISSING") throw error;
    // The same SQL on the same data would fail again.
    return { status: "failed", output: "", error: withStatementLine(message, step, fields.statement), isFinal: true };
  }
}

async function runScript(
  { step, code, needsOutput }: StepJob,
  signal: AbortSignal,
  options: LocalOptions,
): Promise<StepRun> {
  const interpreter = INTERPRETERS[step.type as keyof typeof INTERPRETERS];
  const scratch = mkdtempSync(join(tmpdir(), "cz-step-"));
  const script = join(scratch, "step");
  writeFileSync(script, `${code}\n`);
  const child = spawn(interpreter, [script], {
    cwd: options.folder,
    env: scriptVariables(options.env),
    stdio: ["ignore", "pipe", "pipe"],
    detached: true,
  });
  const [stdout, stderr] = [keepEnd(child.stdout, MAX_OUTPUT_BYTES), keepEnd(child.stderr, MAX_ERROR_BYTES)];
  const kill = (): void => void (child.pid && killProcessGroup(child.pid));
  // Something that left the group may still hold the pipes.
  const abandon = (): void => {
    kill();
    for (const stream of [child.stdout, child.stderr]) stream.destroy();
  };
  signal.addEventListener("abort", abandon);
  try {
    const ending = await new Promise<string | undefined>((resolve, reject) => {
      child.on("error", (error) =>
        reject(new Failure("PROTOCOL_ERROR", "INTERPRETER_MISSING", `Cannot start ${interpreter}: ${error.message}`)),
      );
      // A helper such as `tee` gets a moment to write its last lines; what the script left running is then ended.
      child.on("exit", () => {
        const timer = setTimeout(kill, FLUSH_MS);
        child.on("close", () => clearTimeout(timer));
      });
      child.on("close", (exit, killedBy) =>
        resolve(exit === 0 ? undefined : killedBy ? `ended by ${killedBy}` : `exit code ${exit}`),
      );
    });
    const output = stdout();
    if (ending)
      return {
        status: "failed",
        output: output.text,
        error: [ending, stderr().text.trim()].filter(Boolean).join(": "),
      };
    if (needsOutput && output.isCut && !output.text.slice(0, -1).includes("\n")) {
      return { status: "failed", output: output.text, error: "the last line is longer than 2 MiB" };
    }
    return { status: "succeeded", output: output.text };
  } finally {
    kill();
    signal.removeEventListener("abort", abandon);
    rmSync(scratch, { recursive: true, force: true });
  }
}

/** A script does not need our settings, and they may contain a token. */
export function scriptVariables(env: Environment): Environment {
  const others = Object.entries(env).filter(([name]) => !name.startsWith("CZ_"));
  return { ...Object.fromEntries(others), PYTHONUTF8: "1", PYTHONUNBUFFERED: "1" };
}

/** Reads a stream to its end, and keeps only its last bytes. */
function keepEnd(stream: Readable, limit: number): () => { text: string; isCut: boolean } {
  let chunks: Buffer[] = [];
  let [held, total] = [0, 0];
  stream.on("data", (chunk: Buffer) => {
    chunks.push(chunk);
    total += chunk.length;
    held += chunk.length;
    if (held < 2 * limit) return;
    chunks = [Buffer.concat(chunks).subarray(-limit)];
    held = limit;
  });
  return () => ({ text: Buffer.concat(chunks).subarray(-limit).toString(), isCut: total > limit });
}
