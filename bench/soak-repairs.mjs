// The property of test/loops/repair/right-rows.test.ts, with many more cases, and the share that was refused by shape.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const ROOT = join(import.meta.dirname, "..");
const FIRST_SEED = Number(process.env.FC_SEED ?? 1);
/** Each runs in a process of its own, with a seed of its own. */
const SHARES = [
  ["driven", 500],
  ["driven", 500],
  ["script", 250],
  ["script", 250],
  ["backfill", 500],
];

export async function soakRepairs() {
  const folder = mkdtempSync(join(tmpdir(), "soak-repairs-"));
  const tally = join(folder, "cases.jsonl");
  writeFileSync(tally, "");
  const codes = await Promise.all(
    SHARES.map(async ([way, cases], at) => {
      const env = {
        ...process.env,
        REPAIR_WAYS: way,
        REPAIR_CASES: cases,
        REPAIR_TALLY: tally,
        FC_SEED: FIRST_SEED + at,
      };
      const args = ["node_modules/vitest/vitest.mjs", "run", "test/loops/repair/right-rows.test.ts", "--reporter=dot"];
      const [code] = await once(
        spawn(process.execPath, args, { cwd: ROOT, env, stdio: ["ignore", "ignore", "inherit"] }),
        "exit",
      );
      return code;
    }),
  );
  const cases = readFileSync(tally, "utf8").split("\n").filter(Boolean).map(JSON.parse);
  rmSync(folder, { recursive: true });
  for (const shape of [...new Set(cases.map((one) => one.shape))].sort()) {
    const own = cases.filter((one) => one.shape === shape);
    console.log(`${shape}: ${own.length} cases, ${own.filter(({ ok }) => !ok).length} refused`);
  }
  const hasPassed = codes.every((code) => code === 0);
  console.log(`Repairs: ${cases.length} cases, ${hasPassed ? "none with wrong rows" : "and the property FAILED"}`);
  return hasPassed;
}
