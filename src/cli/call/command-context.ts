import type { StudioHooks } from "./connect-studio.ts";
import type { CommandContext, Studio } from "./context.ts";
import type { Runtime } from "./runtime.ts";

export function commandContext(runtime: Runtime, hooks: StudioHooks): CommandContext {
  let studio: Promise<Studio> | undefined;
  return {
    env: runtime.env,
    stateDir: runtime.stateDir,
    signal: runtime.signal,
    interrupt: (failure) => runtime.interrupt(failure),
    progress: hooks.progress ?? (() => {}),
    countRounds: hooks.countRounds ?? (() => {}),
    onDetached: hooks.onDetached,
    confirm: hooks.confirm ?? (async () => undefined),
    place: () => runtime.configuredPlace(),
    studio() {
      studio ??= import("./connect-studio.ts").then(({ connectStudio }) => connectStudio(runtime, hooks));
      return studio;
    },
  };
}
