import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, mkdtempSync, openSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

export const SKILL = join(import.meta.dirname, "../../skills/studio-agent");

/** The home folder of every measured process. It is removed on exit. */
export const scratch = mkdtempSync(join(tmpdir(), "studio-agent-bench-"));
process.on("exit", () => rmSync(scratch, { recursive: true, force: true }));

/** Only these variables, so NODE_EXTRA_CA_CERTS, which slows every Node start, is unset. */
export const baseEnv = { PATH: process.env.PATH, HOME: scratch };

/** Runs Node to its end. GNU time gives the peak memory of the largest process in the tree. */
export async function measure(args, env = {}, inputFile = "/dev/null") {
  const report = join(scratch, "time.txt");
  // A file, because the published skill loses the end of a long answer in a pipe.
  const output = join(scratch, "stdout.txt");
  const descriptors = [openSync(inputFile), openSync(output, "w")];
  const started = performance.now();
  const child = spawn("/usr/bin/time", ["-f", "%M", "-o", report, process.execPath, ...args], {
    env: { ...baseEnv, ...env },
    cwd: scratch,
    stdio: [...descriptors, "inherit"],
  });
  const [code] = await once(child, "close");
  const ms = performance.now() - started;
  for (const descriptor of descriptors) closeSync(descriptor);
  const megabytes = Number(readFileSync(report, "utf8").trim().split("\n").at(-1)) / 1024;
  return { ms, megabytes, code, stdout: readFileSync(output, "utf8") };
}

export function quantile(values, share) {
  return values.toSorted((one, other) => one - other)[Math.floor((values.length - 1) * share)];
}

/** Takes turns between the jobs, so that a busy moment hits them all, and gives each one's medians. */
export async function interleaved(jobs, rounds) {
  const runs = jobs.map(() => []);
  for (let round = -1; round < rounds; round++) {
    for (const [at, job] of jobs.entries()) {
      const run = await measure(job.args, job.env);
      if (run.code !== 0 || (job.check && !job.check(JSON.parse(run.stdout)))) {
        throw new Error(`Wrong result from ${job.args.join(" ")}: ${run.stdout.slice(0, 500)}`);
      }
      if (round >= 0) runs[at].push(run);
    }
  }
  const median = (list, key) =>
    quantile(
      list.map((run) => run[key]),
      0.5,
    );
  return runs.map((list) => ({ ms: median(list, "ms"), megabytes: median(list, "megabytes") }));
}

export function printTable(header, rows) {
  console.log(`\n${[header, header.map(() => "---"), ...rows].map((row) => `| ${row.join(" | ")} |`).join("\n")}`);
}
