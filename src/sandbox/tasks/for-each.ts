import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { momentOf } from "../../loops/code/time.ts";
import { runLoop } from "../../loops/engine/engine.ts";
import { DEFAULT_STEP_TIMEOUT_SECONDS, localExecutor } from "../../loops/engine/local-executor.ts";
import type { RoundResult } from "../../loops/engine/runs.ts";
import type { Loop } from "../../loops/spec/model.ts";
import { readLoop } from "../../loops/spec/read-loop.ts";
import { LocalSession } from "../../sql/local/session.ts";
import { SpecFile } from "../../support/parsing/spec-file.ts";
import type { StoredContent } from "../task-store.ts";
import type { World } from "../world.ts";
import type { RunAttempt } from "./runs.ts";

export function readForEach(spec: unknown): Promise<Loop> {
  return readLoop(new SpecFile("the For-each task", JSON.stringify(spec)));
}

/** No source shows how Studio runs a For-each, so the engine that rehearses loops runs it. */
export async function runForEach(
  { folder, env, lakehouse }: World,
  { spec, schedule }: StoredContent,
  { loopArray, plannedAt }: { loopArray?: unknown; plannedAt: number },
  { log, signal }: RunAttempt,
): Promise<void> {
  const loop = await readForEach(loopArray === undefined ? spec : { ...spec, upstream: undefined, items: loopArray });
  const work = join(folder, "work");
  mkdirSync(work, { recursive: true });
  const execute = localExecutor({
    env,
    folder: work,
    signal,
    timeoutMs: DEFAULT_STEP_TIMEOUT_SECONDS * 1000,
    runSql: (script, options) =>
      lakehouse.run(script, { ...options, session: new LocalSession({ schema: schedule?.schemaName }) }),
  });
  const onRound = ({ index, steps }: RoundResult): void => {
    for (const { name, status, output, error } of steps)
      log.print(`round ${index + 1} ${name} ${status}: ${error ?? output}`);
  };
  const moment = { ...momentOf(undefined), epochMs: plannedAt };
  const { failure } = await runLoop(loop, { execute, signal, moment, onRound });
  signal.throwIfAborted();
  if (failure) throw failure;
}
