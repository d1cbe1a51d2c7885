import { appendFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { interleaved, printTable, SKILL, scratch } from "./lib/measure.mjs";

const ROWS = 1_000_000;
const BLOCK = 10_000;
const CITIES = ["北京", "上海", "Shenzhen", '"Hangzhou, Xihu"'];

function writeOrders(name, lineEnd) {
  const path = join(scratch, name);
  const line = (at) => {
    const paid = new Date(Date.UTC(2026, 0, 1) + at * 7000).toISOString().slice(0, 19).replace("T", " ");
    return [at + 1, String(at % 9973).padStart(5, "0"), CITIES[at % 4], ((at % 99_991) / 100).toFixed(2), paid, at % 7];
  };
  writeFileSync(path, `order_id,store,city,amount,paid_at,quantity${lineEnd}`);
  for (let from = 0; from < ROWS; from += BLOCK)
    appendFileSync(path, Array.from({ length: BLOCK }, (_, at) => line(from + at) + lineEnd).join(""));
  return path;
}

/** DuckDB's own reader with its defaults, in a Node process that does nothing else. */
function duckDbJob(path) {
  const code = `import { DuckDBInstance } from ${JSON.stringify(import.meta.resolve("@duckdb/node-api"))};
    const connection = await (await DuckDBInstance.create()).connect();
    await connection.run("CREATE TABLE orders AS FROM read_csv($1)", [process.argv[1]]);
    console.log(String((await connection.runAndReadAll("SELECT count(*) FROM orders")).getRows()));`;
  return { args: ["--input-type=module", "-e", code, path], check: (count) => count === ROWS };
}

function rehearsalJob(path, ...flags) {
  const spec = join(scratch, "count.yaml");
  writeFileSync(
    spec,
    "kind: for-each\nname: bench\nitems: a\nbody:\n  - { name: count, type: sql, code: select count(*) from orders }\n",
  );
  return {
    args: [join(SKILL, "scripts/cz-studio.mjs"), "loop", "rehearse", spec, "--table", `orders=${path}`, ...flags],
    check: ({ iterations }) => iterations[0].steps[0].output === String(ROWS),
  };
}

export async function benchTables() {
  const [path, setup] = [writeOrders("orders.csv", "\n"), join(scratch, "orders.sql")];
  writeFileSync(
    setup,
    "create table orders (order_id bigint, store string, city string, amount decimal(12,2), paid_at timestamp, quantity int)",
  );
  const jobs = {
    "DuckDB alone": duckDbJob(path),
    "`--table`, types inferred": rehearsalJob(path),
    "`--table`, types from `--setup`": rehearsalJob(path, "--setup", setup),
    "`--table`, types inferred, CRLF": rehearsalJob(writeOrders("orders-crlf.csv", "\r\n")),
  };
  const runs = await interleaved(Object.values(jobs), 5);
  const rows = runs.map(({ ms, megabytes }, at) => [
    Object.keys(jobs)[at],
    `${Math.round(ms)} ms`,
    (ms / runs[0].ms).toFixed(2),
    `${Math.round(megabytes)} MB`,
  ]);
  const size = Math.round(statSync(path).size / 2 ** 20);
  printTable([`Load a million rows (${size} MB of CSV)`, "Time", "Ratio to DuckDB", "Peak memory"], rows);
}
