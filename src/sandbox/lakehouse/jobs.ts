import { rmSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod/mini";
import { scriptRisk } from "../../sql/describe/risk.ts";
import { sqlFailed } from "../../sql/local/failures.ts";
import { epochMicros, type LocalResult } from "../../sql/local/results.ts";
import { LocalSession } from "../../sql/local/session.ts";
import { splitStatements } from "../../sql/statements.ts";
import { createPrivate, digest, pruneOlderThan, readStored, writePrivate } from "../../support/disk/files.ts";
import { asFailure, messageWithHint } from "../../support/failure.ts";
import { DAY_MS } from "../../support/parsing/instant.ts";
import type { Json } from "../../support/parsing/json.ts";
import { isRunning, ownProcessMark } from "../../support/processes.ts";
import type { Background } from "../background.ts";
import type { Lakehouse } from "./lakehouse.ts";

const KEPT_MS = 7 * DAY_MS;

const jobSchema = z.object({
  version: z.literal(1),
  state: z.enum(["RUNNING", "SUCCEED", "FAILED", "CANCELLED"]),
  /** The process that runs it. */
  owner: z.optional(z.string()),
  errorCode: z.optional(z.string()),
  errorMessage: z.optional(z.string()),
  resultSet: z.optional(z.unknown()),
});

export type SandboxJob = Omit<z.output<typeof jobSchema>, "version">;

export interface JobRequest {
  sql: string;
  schema?: string;
  hints?: Record<string, string>;
  timeoutMs?: number;
}

/** SQL jobs, each in a file, so that another process can follow or cancel one. Their SQL is not kept. */
export class Jobs {
  readonly #folder: string;
  readonly #lakehouse: Lakehouse;
  readonly #background: Background;
  #hasPruned = false;

  constructor(folder: string, lakehouse: Lakehouse, background: Background) {
    this.#folder = join(folder, "jobs");
    this.#lakehouse = lakehouse;
    this.#background = background;
  }

  /** `false` when the id has been used, and then nothing runs. */
  async submit(id: string, request: JobRequest): Promise<boolean> {
    if (!this.#hasPruned) pruneOlderThan(this.#folder, KEPT_MS);
    this.#hasPruned = true;
    const running = JSON.stringify({ version: 1, state: "RUNNING", owner: ownProcessMark() });
    if ((await this.get(id)) || !createPrivate(this.#pathOf(id), running)) return false;
    this.#background.start(keyOf(id), async (signal) => void this.#store(id, await this.#run(id, request, signal)));
    return true;
  }

  /** The job's state once it has ended, or after `waitMs`. `undefined` if there is no such job. */
  async get(id: string, waitMs = 0): Promise<SandboxJob | undefined> {
    if (waitMs > 0) await this.#background.waitFor(keyOf(id), waitMs);
    const job = this.#read(id);
    if (!isOrphan(job)) return job;
    if (await this.#lakehouse.hasCommitted(id)) return this.#store(id, { state: "SUCCEED" });
    // Studio would have gone on with it. Here it was rolled back, so it counts as one that never arrived.
    if (isOrphan(this.#read(id))) rmSync(this.#pathOf(id), { force: true });
    return this.#read(id);
  }

  /** `false` if there is no such job. */
  async cancel(id: string): Promise<boolean> {
    const job = this.#read(id);
    if (isOrphan(job)) this.#store(id, { state: (await this.#lakehouse.hasCommitted(id)) ? "SUCCEED" : "CANCELLED" });
    else if (job?.state === "RUNNING") await this.#background.stop(keyOf(id));
    return job !== undefined;
  }

  async #run(id: string, { sql, schema, hints, timeoutMs }: JobRequest, stop: AbortSignal): Promise<SandboxJob> {
    const signal = timeoutMs ? AbortSignal.any([stop, AbortSignal.timeout(timeoutMs)]) : stop;
    try {
      const [statement, ...others] = splitStatements(sql);
      if (!statement || others.length > 0) throw sqlFailed("Syntax error: a job takes exactly one statement");
      const options = { signal, session: new LocalSession({ schema, hints }) };
      const result =
        scriptRisk(sql) === "read"
          ? (await this.#lakehouse.run(sql, options))[0]
          : await this.#lakehouse.commitJob(id, statement.text, options);
      if (!result?.columns.length) return { state: "SUCCEED" };
      if (hints?.["cz.sql.adhoc.default.format"] === "SANDBOX_PYTHON")
        return { state: "SUCCEED", resultSet: { data: forPython(result) } };
      const { toResultSet } = await import("./result-set.ts");
      return { state: "SUCCEED", resultSet: toResultSet(result) };
    } catch (error) {
      if (stop.aborted) return { state: "CANCELLED" };
      if (signal.aborted) return { state: "FAILED", errorCode: "CZLH-60010", errorMessage: "the job timed out" };
      return { state: "FAILED", ...jobErrorOf(error) };
    }
  }

  #read(id: string): SandboxJob | undefined {
    return readStored(this.#pathOf(id), jobSchema);
  }

  #store(id: string, job: SandboxJob): SandboxJob {
    writePrivate(this.#pathOf(id), JSON.stringify({ version: 1, ...job }));
    return job;
  }

  #pathOf(id: string): string {
    return join(this.#folder, `${digest(id)}.json`);
  }
}

/** A limit of the sandbox's keeps its own reason as the code, so that it is never mistaken for an error of ClickZetta's. */
export function jobErrorOf(error: unknown): { errorCode: string; errorMessage: string } {
  const { reason } = asFailure(error);
  const errorCode = reason === "SQL_FAILED" || reason === "INTERNAL" ? "CZLH-42000" : reason;
  return { errorCode, errorMessage: messageWithHint(error) };
}

/** For the stand-in connector, which cannot read Arrow. Python may have no table of zones, so times carry their offset. */
function forPython({ columns, types, rows, timeZone }: LocalResult): object {
  const cellOf = (cell: Json, at: number): Json => {
    if (typeof cell !== "string" || !types[at]?.startsWith("timestamp")) return cell;
    return { wall: cell, offset: Number((epochMicros(cell, "UTC") - epochMicros(cell, timeZone)) / 60_000_000n) };
  };
  return { columns, types, rows: rows.map((row) => row.map(cellOf)) };
}

function keyOf(id: string): string {
  return `job-${digest(id)}`;
}

function isOrphan(job: SandboxJob | undefined): boolean {
  return job?.state === "RUNNING" && !isRunning(job.owner ?? "");
}
