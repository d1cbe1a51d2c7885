import { appendFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { interleaved, printTable, SKILL, scratch } from "./lib/measure.mjs";

const STUDIO = join(SKILL, "scripts/cz-studio.mjs");

function planJob(rounds) {
  const code = {
    sql: "insert into daily select * from orders where store = '${dag.foreach.current}' and round = ${dag.loopTimes}",
    shell: 'echo "finished ${dag.foreach.current}"',
    python: "print('${dag.foreach.current}', ${dag.offset})",
  };
  const steps = ["sql", "shell", "python", "sql", "shell"].map(
    (type, at) => `  - name: s${at}\n    type: ${type}\n    code: ${code[type]}\n`,
  );
  const items = Array.from({ length: rounds }, (_, at) => `store_${at}`);
  const path = join(scratch, `loop-${rounds}.yaml`);
  writeFileSync(
    path,
    `kind: for-each\nname: bench\nmaxIterations: 1024\nitems: [${items.join(", ")}]\nbody:\n${steps.join("")}`,
  );
  return { args: [STUDIO, "loop", "plan", path], check: ({ iterations }) => iterations.length === rounds };
}

function inferJob(megabytes) {
  const message = (at) => {
    const detail = JSON.stringify({ lines: JSON.stringify([{ sku: `A${at}`, count: at % 9 }]) });
    const rest = JSON.stringify({ created_ts: 1772294400000 + at, amount: at / 4, note: `订单 ${at}`, detail });
    return `{"order_id":${9007199254740993n + BigInt(at)},${rest.slice(1)}\n`;
  };
  const block = Buffer.from(Array.from({ length: 5000 }, (_, at) => message(at)).join(""));
  const path = join(scratch, `samples-${megabytes}.jsonl`);
  for (let size = 0; size < megabytes * 2 ** 20; size += block.length) appendFileSync(path, block);
  return { args: [STUDIO, "pipe", "infer", path], check: ({ columns }) => columns.length === 6 };
}

export async function benchSpecs() {
  const [empty, ...plans] = await interleaved([{ args: ["-e", ""] }, planJob(102), planJob(1024)], 21);
  const infers = await interleaved([inferJob(20), inferJob(200)], 1);
  const names = [
    "Plan 102 rounds of five steps",
    "Plan 1,024 rounds of five steps",
    "Infer from 20 MB",
    "Infer from 200 MB",
  ];
  const rows = [...plans, ...infers].map(({ ms, megabytes }, at) => [
    names[at],
    `${Math.round(ms)} ms`,
    (ms / empty.ms).toFixed(2),
    `${Math.round(megabytes)} MB`,
  ]);
  printTable(["Work", "Time", "Ratio to an empty start", "Peak memory"], rows);
}
