import type { Loop } from "../../loops/spec/model.ts";
import { asFailure } from "../../support/failure.ts";
import { isRecord } from "../../support/json.ts";
import { SpecFile } from "../../support/spec-file.ts";
import { commandContext } from "../call/command-context.ts";
import type { CommandContext, Outcome } from "../call/context.ts";
import type { Runtime } from "../call/runtime.ts";
import { describeFields } from "../terminal/display.ts";
import type { Job } from "./job.ts";

type Fields = { warnings?: string[]; checks?: unknown[]; evidence?: string };

/** `--task`: creates a loop or a pipe, and with `--trigger` runs or resumes it. */
export async function readTaskJob(runtime: Runtime, path: string, trigger = false): Promise<Job> {
  const file = await SpecFile.read(path);
  const isPipe = isRecord(file.value) && file.value.kind === "pipe";
  const task = isPipe
    ? { pipe: await (await import("../../pipes/spec/read-pipe.ts")).readPipe(file) }
    : { loop: await (await import("../../loops/spec/read-loop.ts")).readLoop(file) };
  return {
    // The files that a spec names are part of the request, so the fingerprint is of what was read.
    fingerprint: [{ ...(task.pipe ?? task.loop), specPath: undefined }, trigger],
    async run(beforeSend) {
      const context = commandContext(runtime, { beforeSend });
      const outcome = task.pipe
        ? await (await import("../studio/pipe/remote.ts")).createFrom(context, task.pipe, { trigger })
        : await createLoop(context, task.loop, trigger);
      return {
        ...outcome,
        fields: { ...outcome.fields, content: describeFields({ ...outcome.fields, statements: undefined }) },
      };
    },
  };
}

async function createLoop(context: CommandContext, loop: Loop, trigger: boolean): Promise<Outcome> {
  const { createFrom, runIdentified } = await import("../studio/loop/remote.ts");
  const created = await createFrom(context, loop, {});
  if (!trigger) return created;
  const ran = await runIdentified(context, { name: loop.name, loop }, {}).catch(
    (error): Outcome => ({ failure: asFailure(error), fields: { evidence: undefined } }),
  );
  const both = [created.fields, ran.fields] as Fields[];
  const fields = {
    ...created.fields,
    ...ran.fields,
    warnings: both.flatMap(({ warnings = [] }) => warnings),
    checks: both.flatMap(({ checks = [] }) => checks),
  };
  return { failure: ran.failure, fields };
}
