import type { RouteName } from "../../../routes/route.ts";
import { requireUncontradicted, type Verdict } from "../../../studio/evidence.ts";
import { badInput, Failure } from "../../../support/failure.ts";
import type { LoopContext } from "../context.ts";
import type { NamedLoop } from "../find-loop.ts";
import { findScript, publishedVersion, requireOne } from "../tasks.ts";

export interface Unpublished extends Verdict {
  name: string;
  via: RouteName;
  task_id?: string;
  published: false;
  changed: boolean;
}

/** Takes a loop off Studio's schedule. `agrees` is asked first, because the task's runs are lost with it. */
export async function unpublishLoop(
  { route }: LoopContext,
  { name, mode, spec, taskId }: NamedLoop,
  agrees: (question: string) => Promise<boolean | undefined>,
): Promise<Unpublished> {
  if (mode === "driven" && !(await findScript(route, name)))
    throw badInput(`${name} is a driven loop, which is never published`);
  const folder = spec?.loop.place.folder;
  const found = await route.lookUpTask({ name, folder }, mode === "driven" ? undefined : taskId);
  const id = requireOne(name, found);
  const about = { name, task_id: id, published: false } as const;
  if ((await publishedVersion(route, id)) === "none")
    return { ...about, via: route.via, changed: false, ...requireUncontradicted(found.checks.slice(0, 1)) };

  const loss = `Studio erases the runs of ${name} and their logs permanently when it is unpublished`;
  if (!(await agrees(`${loss}. Go on?`))) {
    throw new Failure("PROTOCOL_ERROR", "CONFIRMATION_REQUIRED", loss, {
      hint: {
        text: "Read the runs and logs that you need first. If the user agrees, run:",
        command: ["loop", "unpublish", name, "--yes"],
      },
    });
  }
  const { checks } = await route.unpublishTask({ name, id, folder });
  return { ...about, via: route.via, changed: true, ...requireUncontradicted(checks) };
}
