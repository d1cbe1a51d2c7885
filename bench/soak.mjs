// npm run soak -- [--only turns|loops|repairs|limits]: turns over a bad line, killed loops, repairs, and each limit under a small heap.
import { parseArgs } from "node:util";
import { soakLimits } from "./soak-limits.mjs";
import { soakLoops } from "./soak-loops.mjs";
import { soakRepairs } from "./soak-repairs.mjs";
import { soakTurns } from "./soak-turns.mjs";

const TIME_LIMIT_MS = 60 * 60_000;

setTimeout(() => {
  console.error("The soak did not end in time");
  process.exit(1);
}, TIME_LIMIT_MS);

const { values, positionals } = parseArgs({ options: { only: { type: "string" } }, allowPositionals: true });
const PARTS = {
  turns: () => soakTurns(Number(positionals[0] ?? 10_000)),
  loops: soakLoops,
  repairs: soakRepairs,
  limits: soakLimits,
};

const passed = [];
for (const [name, part] of Object.entries(PARTS)) if (!values.only || values.only === name) passed.push(await part());
process.exit(passed.every(Boolean) ? 0 : 1);
