import { verdictOf } from "../../studio/evidence.ts";
import { languageOf, readTask } from "../../studio/tasks.ts";
import { badInput, Failure } from "../../support/failure.ts";
import { digest } from "../../support/files.ts";
import { tryLock } from "../../support/lock.ts";
import { type RunOptions, runLoop } from "../engine/engine.ts";
import { Journal, type JournalHeader } from "../engine/journal.ts";
import { codeSteps, type Loop } from "../spec/model.ts";
import { createDriven } from "./create.ts";
import { type TaskRef, taskNameOf } from "./operations.ts";
import { loopFile, type Remote, saveRecord } from "./remote.ts";
import { StudioExecutor, type StudioExecutorOptions } from "./studio-executor.ts";
import { lookFor } from "./task-checks.ts";

export interface DrivenOptions
  extends Pick<StudioExecutorOptions, "waitMs" | "unknown">,
    Pick<RunOptions, "moment" | "onRound"> {
  resume?: boolean;
  restart?: boolean;
}

const ABOUT_UNKNOWN =
  "Look in Studio. Then go on with cz-studio loop run --resume, adding --skip-unknown if it ran, or --retry-unknown if it did not.";

export function journalPath(remote: Remote, name: string): string {
  return loopFile(remote, name, ".journal.jsonl");
}

export async function runDriven(
  loop: Loop,
  remote: Remote,
  options: DrivenOptions,
): Promise<{ failure?: Failure; fields: object }> {
  const path = journalPath(remote, loop.name);
  const unlock = tryLock(`${path}.lock`);
  if (!unlock)
    throw new Failure("PROTOCOL_ERROR", "BUSY", `Another process is running ${loop.name}`, {
      hint: "Wait for it; see loop status.",
    });
  try {
    const earlier = earlierJournal(path, headerOf(loop, options), options);
    const tasks = await findOrCreateTasks(loop, remote);
    const journal = earlier ?? Journal.begin(path, headerOf(loop, options));
    const replayed = journal.ending ? ["The last run had succeeded, so nothing was run again"] : [];
    const executor = new StudioExecutor({ ...options, loop, remote, journal, tasks });
    const { signal } = remote;
    const { failure, ...run } = await runLoop(loop, {
      ...options,
      moment: journal.header.moment,
      signal,
      execute: executor.execute,
    });

    const unknown = journal.unknownSteps;
    const hasEnded = unknown.length === 0 && (!failure || failure.reason === "LOOP_FAILED");
    if (hasEnded) journal.add({ state: run.status });
    const verdict = verdictOf([
      ...executor.checks.values(),
      { name: "the code that ran, and its output", status: "unchecked", detail: "only the agent tells" },
    ]);
    const fields = {
      name: loop.name,
      mode: loop.mode,
      ...run,
      ...verdict,
      warnings: [...run.warnings, ...verdict.warnings, ...replayed],
      journal: path,
    };
    return {
      fields: { ...fields, ...(unknown.length > 0 && { unknown }) },
      failure: failure && explain(failure, unknown, verdict.evidence),
    };
  } finally {
    unlock();
  }
}

function explain(failure: Failure, unknown: string[], evidence: string): Failure {
  if (failure.reason !== "LOOP_FAILED") {
    const resuming =
      unknown.length > 0
        ? `The outcome of ${unknown.join("; ")} is unknown. ${ABOUT_UNKNOWN}`
        : "cz-studio loop run --resume goes on from here.";
    return failure.with({ hint: [failure.hint, resuming].filter(Boolean).join(" ") });
  }
  if (unknown.length > 0 && evidence !== "contradicted") {
    return new Failure("NETWORK_ERROR", "OUTCOME_UNKNOWN", `The outcome of ${unknown.join("; ")} is unknown`, {
      hint: ABOUT_UNKNOWN,
      delivery: "sent",
    });
  }
  const reason = evidence === "contradicted" ? "CONTRADICTED" : failure.reason;
  return new Failure(failure.code, reason, failure.message, {
    hint:
      failure.hint ??
      (unknown.length > 0
        ? ABOUT_UNKNOWN
        : "cz-studio loop run --resume tries the failed steps again, and skips those that succeeded."),
  });
}

function headerOf(loop: Loop, { moment }: DrivenOptions): JournalHeader {
  const steps = codeSteps(loop);
  const shape = digest(
    loop.items,
    loop.pack,
    steps.map(({ name }) => name),
    loop.items ? null : loop.upstream?.code.text,
  );
  return { shape, code: digest(steps.map(({ code }) => code.parts)), moment };
}

/** The journal to go on with. Starting afresh over an unfinished run would repeat its rounds, so that must be asked for. */
function earlierJournal(path: string, now: JournalHeader, { resume, restart }: DrivenOptions): Journal | undefined {
  const journal = restart ? undefined : Journal.read(path);
  if (!resume) {
    if (!journal || journal.ending || journal.steps.size === 0) return undefined;
    throw new Failure("PROTOCOL_ERROR", "RUN_UNFINISHED", "An earlier run of this loop did not come to its end", {
      hint: "Use cz-studio loop run with --resume to go on with it, or --restart to run every round again.",
    });
  }
  if (!journal) throw badInput("There is no earlier run of this loop to resume");
  // After a failure the code may be mended; in mid-run it must stay what the finished rounds ran.
  if (journal.header.shape !== now.shape || (journal.header.code !== now.code && journal.ending !== "failed")) {
    throw badInput(
      "The spec or its items have changed since the run that --resume would go on with",
      "Put them back, or pass --restart.",
    );
  }
  if (journal.ending !== "failed") return journal;
  for (const entry of [...journal.steps.values()]) {
    if (entry.state === "ended" && entry.run.status === "failed") journal.add({ step: entry.step, state: "not_sent" });
  }
  journal.add({ state: "resumed", code: now.code });
  return journal;
}

/** The step tasks only carry the runs, so missing ones are made on the way. */
async function findOrCreateTasks(loop: Loop, remote: Remote): Promise<Map<string, TaskRef>> {
  const tasks = new Map<string, TaskRef>();
  for (const step of codeSteps(loop)) {
    const name = taskNameOf(loop, step.name);
    const { ids, id } = await lookFor(remote.api, name);
    const language = id && languageOf(await readTask(remote.api, id).catch(() => ({})));
    if (language && language !== step.type) {
      throw new Failure(
        "PROTOCOL_ERROR",
        "TASK_DIFFERS",
        `${name} is a ${language} task, and its step is ${step.type}`,
        {
          hint: "Rename the step, or overwrite the task with cz-studio loop create --replace.",
        },
      );
    }
    tasks.set(step.name, {
      name,
      id: ids?.length === 0 ? (await createDriven(loop, remote, {}, [step])).tasks?.[0]?.task_id : id,
    });
  }
  saveRecord(remote, loop.name, { specPath: loop.specPath, mode: "driven" });
  return tasks;
}
