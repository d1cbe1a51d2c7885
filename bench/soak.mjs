// npm run soak: many turns through one proxy over a bad line, then each stated limit under a small heap.
import { soakLimits } from "./soak-limits.mjs";
import { soakTurns } from "./soak-turns.mjs";

const TIME_LIMIT_MS = 15 * 60_000;

setTimeout(() => {
  console.error("The soak did not end in time");
  process.exit(1);
}, TIME_LIMIT_MS);

const passed = [await soakTurns(Number(process.argv[2] ?? 10_000)), await soakLimits()];
process.exit(passed.every(Boolean) ? 0 : 1);
