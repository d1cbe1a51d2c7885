import { badInput } from "../../support/failure.ts";
import { isRecord } from "../../support/parsing/json.ts";
import { SpecFile } from "../../support/parsing/spec-file.ts";
import { commandContext } from "../call/command-context.ts";
import type { CommandContext, Outcome } from "../call/context.ts";
import type { RouteFlags } from "../call/route-flags.ts";
import type { PreparedRequest } from "../call/run-once.ts";
import type { Runtime } from "../call/runtime.ts";
import { describeFields } from "./describe-fields.ts";

export interface TaskFlags extends Pick<RouteFlags, "via"> {
  publish?: boolean;
}

interface Task {
  /** The files that a spec names are part of the request, so this covers their contents. */
  identity: object;
  carryOut(context: CommandContext): Promise<Outcome>;
}

/** `--task`: creates a loop or a pipe, and with `--trigger` runs or resumes it. */
export async function readTaskJob(
  runtime: Runtime,
  path: string,
  trigger = false,
  { via, publish }: TaskFlags = {},
): Promise<PreparedRequest> {
  const file = await SpecFile.read(path);
  const isPipe = isRecord(file.value) && file.value.kind === "pipe";
  const task = await (isPipe ? pipeTask : loopTask)(file, trigger, publish);
  return {
    // The route is left out: the same work must not be done again by another route.
    fingerprint: [task.identity, trigger, ...(publish ? ["publish"] : [])],
    async run(beforeSend) {
      const outcome = await task.carryOut(commandContext(runtime, { beforeSend, via }));
      // These long lists are in the result already.
      const content = describeFields({
        ...outcome.fields,
        statements: undefined,
        failed_items: undefined,
        not_run_items: undefined,
      });
      return { ...outcome, fields: { ...outcome.fields, content } };
    },
  };
}

async function loopTask(file: SpecFile, trigger: boolean, publish?: boolean): Promise<Task> {
  const spec = await (await import("../../loops/remote/find-loop.ts")).specOf(file);
  return {
    identity: (await import("../../loops/spec/model.ts")).loopIdentity(spec.loop),
    carryOut: async (context) =>
      (await import("../studio/loop/remote.ts")).createFrom(context, spec, { trigger, publish }),
  };
}

async function pipeTask(file: SpecFile, trigger: boolean, publish?: boolean): Promise<Task> {
  if (publish) throw badInput("--publish is for a loop with a schedule", "A pipe is started with --trigger.");
  const pipe = await (await import("../../pipes/spec/read-pipe.ts")).readPipe(file);
  return {
    identity: { ...pipe, specPath: undefined, cautions: undefined },
    carryOut: async (context) => (await import("../studio/pipe/remote.ts")).createFrom(context, pipe, { trigger }),
  };
}
