import type { RunOptions } from "../../../loops/engine/engine.ts";
import type { CommandContext } from "../../call/context.ts";

/** Keeps the progress bar up to date. */
export function roundCounter({ countRounds }: CommandContext): Pick<RunOptions, "onStart" | "onRound"> {
  const ended = { succeeded: 0, failed: 0 };
  return {
    onStart: (rounds) => countRounds({ ...ended, total: rounds.length }),
    onRound({ status }, total) {
      ended[status]++;
      countRounds({ ...ended, total });
    },
  };
}
