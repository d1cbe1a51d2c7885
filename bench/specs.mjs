import { execFileSync } from "node:child_process";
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

/** 100,000 Debezium changes of 10,000 rows, as a current table. */
function currentJob() {
  const change = (at) => {
    const after = { id: at % 10_000, name: `客户 ${at}`, amount: (at / 4).toFixed(2), note: null };
    return `${JSON.stringify({ op: at < 10_000 ? "r" : "u", after, source: { db: "shop", table: "t", lsn: at } })}\n`;
  };
  const [samples, spec] = ["changes.jsonl", "changes.yaml"].map((name) => join(scratch, name));
  writeFileSync(samples, Array.from({ length: 100_000 }, (_, at) => change(at)).join(""));
  const flags = "--table log --current t --key id --cluster c --brokers k:9092 --topic t".split(" ");
  const env = { HOME: scratch };
  execFileSync(process.execPath, [STUDIO, "pipe", "init", samples, "--out", spec, ...flags], { env });
  return {
    args: [STUDIO, "pipe", "preview", spec, "--limit", "1"],
    check: ({ current }) => current.row_count === 10_000,
  };
}

export async function benchSpecs() {
  const [empty, ...plans] = await interleaved([{ args: ["-e", ""] }, planJob(102), planJob(1024)], 21);
  const infers = await interleaved([inferJob(20), inferJob(200), currentJob()], 1);
  const names = [
    "Plan 102 rounds of five steps",
    "Plan 1,024 rounds of five steps",
    "Infer from 20 MB",
    "Infer from 200 MB",
    "Preview a current table from 100,000 changes",
  ];
  const rows = [...plans, ...infers].map(({ ms, megabytes }, at) => [
    names[at],
    `${Math.round(ms)} ms`,
    (ms / empty.ms).toFixed(2),
    `${Math.round(megabytes)} MB`,
  ]);
  printTable(["Work", "Time", "Ratio to an empty start", "Peak memory"], rows);
}
