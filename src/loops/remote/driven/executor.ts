import type { Place, Route, SqlMark, TaskRef } from "../../../routes/route.ts";
import { splitStatements } from "../../../sql/statements.ts";
import { isWord } from "../../../sql/tokens.ts";
import { areConfirmed, type Check } from "../../../studio/evidence.ts";
import { digest } from "../../../support/disk/files.ts";
import { asFailure } from "../../../support/failure.ts";
import { redactJson } from "../../../support/secrets/redact.ts";
import type { Executor, StepJob, StepRun } from "../../engine/runs.ts";
import type { Journal } from "../history/journal.ts";
import { type SentEntry, type StepEntry, stepKey } from "../history/journal-entries.ts";
import { type Mark, type Sending, type SentStep, sendScript, sendSql } from "./send-step.ts";

const KEPT_OUTPUT = { characters: 4000, rows: 200 };

/** What the user says to do about a step that may or may not have run. */
export type UnknownChoice = "retry" | "skip";

export interface ExecutorOptions {
  place: Place;
  /** Rounds may run together. */
  isShared: boolean;
  route: Route;
  signal: AbortSignal;
  /** By step name. */
  tasks: Map<string, TaskRef>;
  waitMs: number;
  unknown?: UnknownChoice;
}

type JournalledJob = StepJob & { journal: Journal };

export function isFindable({ jobId, runId, marker }: SentEntry): boolean {
  return Boolean(jobId ?? runId ?? marker);
}

/** Runs steps in Studio. What the journal has as sent is looked for, and never sent again unless the user says so. */
export class StudioExecutor {
  /** Each kind of check once, however many rounds made it. */
  readonly checks = new Map<string, Check>();
  /** Whether Studio's API has shown the end of every step so far. */
  isConfirmed = true;
  readonly #options: ExecutorOptions;
  readonly #earlierRuns = new Set<string>();

  constructor(options: ExecutorOptions) {
    this.#options = options;
  }

  writingTo(journal: Journal): Executor {
    for (const entry of journal.steps.values()) {
      if (entry.state === "ended" && entry.run.runId) this.#earlierRuns.add(entry.run.runId);
    }
    return (job) => this.#execute({ ...job, journal });
  }

  async #execute(job: JournalledJob): Promise<StepRun> {
    const entry = this.#entryOf(job);
    if (entry?.state === "sent") return this.#pickUp({ ...job, attempt: entry.attempt }, entry);
    if (entry?.state === "due") {
      const stillHolds = !entry.done || entry.done === digestOfFirst(job.code, entry.statement);
      return this.#send({ ...job, attempt: entry.attempt }, { statement: stillHolds ? entry.statement : 0 });
    }
    if (entry && (entry.run.status === "succeeded" || (entry.run.attempt ?? 1) >= (job.attempt ?? 1))) {
      this.isConfirmed &&= entry.confirmed;
      this.#note({ name: "runs in the journal", ...(entry.confirmed ? { status: "confirmed" } : UNCONFIRMED) });
      return entry.run;
    }
    return this.#send(job, { statement: job.fromStatement ?? 0 });
  }

  /** Looks for a step that an earlier process sent. The user's word counts only where Studio cannot tell. */
  async #pickUp(job: JournalledJob, entry: SentEntry): Promise<StepRun> {
    const { unknown, signal } = this.#options;
    const { journal } = job;
    const { step, statement = 0, jobId, at } = entry;
    if (isFindable(entry)) {
      try {
        return await this.#send(job, { statement, jobId }, jobId ? undefined : entry);
      } catch (error) {
        const now = this.#entryOf(job);
        if (!unknown || signal.aborted || now?.state !== "sent" || now.at !== at) throw error;
      }
    }
    if (unknown === "retry") return this.#send(job, { statement });
    const hasMore = entry.statement !== undefined && statement + 1 < splitStatements(job.code).length;
    if (unknown === "skip" && hasMore) return this.#send(job, { statement: statement + 1 });
    if (unknown === "skip" && !job.needsOutput) {
      journal.add({ step, state: "ended", run: { status: "succeeded", output: "" }, confirmed: false });
      return this.#execute(job);
    }
    const why = unknown ? "the loop needs its output, so only --retry-unknown can continue" : "it was not repeated";
    return { status: "failed", output: "", error: `its outcome is unknown, and ${why}`, isFinal: true };
  }

  async #send(job: JournalledJob, from: SqlMark, earlierRun?: SentEntry): Promise<StepRun> {
    const { route, place, isShared, tasks, waitMs } = this.#options;
    const step = stepKey(job.step.name, job.round);
    const { attempt, journal } = job;
    const earlier = this.#entryOf(job);
    let marked: Mark | undefined;
    const entryFor = (mark: Mark): SentEntry => {
      marked = mark;
      return { step, state: "sent", attempt, ...mark };
    };
    const sending: Sending = {
      route,
      place,
      job,
      skip: journal.skips.get(step),
      finishedJobId: earlier?.state === "sent" ? earlier.finishedJobId : undefined,
      onMark: (mark) => journal.add(entryFor(mark)),
    };
    const carrier = { task: tasks.get(job.step.name) as TaskRef, waitMs, isShared, earlierRuns: this.#earlierRuns };
    try {
      // In a journal of version 1, SQL steps are temporary runs too, so a run may be found for any step.
      const sent = await (job.step.type === "sql" && !earlierRun
        ? sendSql(sending, from.statement > 0 || from.jobId ? from : undefined)
        : sendScript(sending, carrier, earlierRun && { ...earlierRun, sentAt: earlierRun.at }));
      return this.#record(job, step, sent);
    } catch (error) {
      const { delivery, reason, fields } = asFailure(error);
      const neverBegan = delivery === "not_sent" || reason === "UNSUPPORTED";
      const statement = Number(fields.statement ?? 0);
      if (neverBegan && marked && !marked.runId)
        journal.add(statement ? { step, state: "due", statement, attempt } : { step, state: "not_sent" });
      throw error;
    }
  }

  /** Only a step known to have ended is journalled as ended, since those that failed may be repeated. */
  #record(job: JournalledJob, step: string, { run: whole, checks, isUntraced }: SentStep): StepRun {
    const { journal } = job;
    // The step's own error gives the cause.
    for (const check of checks) this.#note(check.status === "confirmed" ? { ...check, detail: undefined } : check);
    if (isUntraced) {
      journal.add({ step, state: "sent", at: Date.now(), attempt: job.attempt });
      return { ...whole, isFinal: true };
    }
    const shortened = {
      output: whole.output.slice(-KEPT_OUTPUT.characters),
      rows: whole.rows?.slice(0, KEPT_OUTPUT.rows),
    };
    const staysWhole = whole.status === "succeeded" && (job.needsOutput || !(whole.output || whole.rows?.length));
    const run = { ...(staysWhole ? whole : redactJson({ ...whole, ...shortened })), attempt: job.attempt };
    const confirmed = areConfirmed(checks);
    this.isConfirmed &&= confirmed;
    const done = run.failedStatement ? digestOfFirst(job.code, run.failedStatement) : undefined;
    journal.add({ step, state: "ended", run, confirmed, done });
    return run;
  }

  #entryOf({ step, round, journal }: JournalledJob): StepEntry | undefined {
    return journal.steps.get(stepKey(step.name, round));
  }

  #note(check: Check): void {
    const key = `${check.name} ${check.status}`;
    if (!this.checks.has(key)) this.checks.set(key, check);
  }
}

const UNCONFIRMED = { status: "unavailable", detail: "an earlier round was never confirmed" } as const;

/** `undefined` when they did no work: `set` and USE only prepare what follows. */
function digestOfFirst(script: string, count: number): string | undefined {
  const first = splitStatements(script).slice(0, count);
  return first.every(({ tokens }) => isWord(tokens[0], "SET", "USE"))
    ? undefined
    : digest(first.map(({ text }) => text));
}
