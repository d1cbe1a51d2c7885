import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { loadTableFiles } from "../../../src/loops/rehearse/table-files/load-files.ts";
import { parseTableFile } from "../../../src/loops/rehearse/table-files/table-file.ts";
import { LocalDatabase } from "../../../src/sql/local/local-database.ts";
import { LocalSession } from "../../../src/sql/local/session.ts";
import { scratch } from "../../helpers/commands.ts";
import { numberCell, textCell, workbook } from "../../helpers/workbook.ts";

const folder = mkdtempSync(join(tmpdir(), "studio-agent-"));
let database: LocalDatabase;
let schemas = 0;
beforeAll(async () => {
  database = await LocalDatabase.open(undefined, folder);
});
afterAll(() => {
  database.close();
  rmSync(folder, { recursive: true });
});

/** Loads a file into `t`, in a schema of its own. */
async function load(content, { name = "a.csv", columns = "", query = "select * from t", sheet = "" } = {}) {
  const [schema, warnings] = [`s${++schemas}`, []];
  const session = new LocalSession({ schema });
  if (columns) await database.query(`create table t (${columns})`, { session });
  const file = parseTableFile(`t=${join(scratch({ [name]: content }), name)}${sheet}`);
  await loadTableFiles(database, [file], schema, { warn: (text) => warnings.push(text) });
  const { rows, types } = await database.query(query, { session });
  return { rows, types, warnings };
}

const CLEAN = 'id,city,amount,day\n0042,"北京, 朝阳",1234.5,2026-03-01\n7,,-2.25,2026-03-12\n';
const READ = {
  types: ["string", "string", "decimal(18,2)", "date"],
  rows: [
    ["0042", "北京, 朝阳", "1234.50", "2026-03-01"],
    ["7", null, "-2.25", "2026-03-12"],
  ],
};
const SAVED = {
  clean: CLEAN,
  "with CRLF and empty rows": CLEAN.replaceAll("\n", "\r\n,,,\r\n\r\n"),
  "with a title and totals": `Orders of March\n\n${CLEAN}合计,,"1,232.25",\n`,
  "in a Chinese spreadsheet":
    'id,city,amount,day\n"\t0042","北京, 朝阳","¥1,234.5",2026/3/1\n7 ,NULL,(２.25),2026年3月12日\n',
  "in a German spreadsheet": "id;city;amount;day\n0042;北京, 朝阳;1.234,5;2026-03-01\n7;;-2,25;2026-03-12\n",
  "by Hive": CLEAN.replace("id,city,amount,day", "t.id,t.city,t.amount,t.day"),
  "with formulas for ids": CLEAN.replace("0042", '="0042"'),
  "with empty columns on the right": CLEAN.replaceAll("\n", ",,\n"),
};

describe("a CSV file", () => {
  test.each(Object.entries(SAVED))("%s gives the same table", async (_, content) => {
    expect(await load(content)).toMatchObject(READ);
  });

  // DuckDB reads a large file, so it must agree with the reader of small ones.
  test.each(Object.entries(SAVED).slice(1))("%s gives the same table when it is large", async (_, content) => {
    const large = content.replace(/^(7.*)$/m, `$1${" ".repeat(140_000)}`);
    expect(await load(large)).toMatchObject(READ);
    expect(readdirSync(folder)).toEqual([]);
  });

  test("may be UTF-16 with tabs, or GB18030", async () => {
    const tabbed = Buffer.from("\ufeffa\tb\n北京\t1\n", "utf16le");
    const gb18030 = Buffer.concat([Buffer.from("a,b\n"), Buffer.from("b1b1bea9", "hex"), Buffer.from(",1\n")]);
    for (const content of [tabbed, gb18030])
      expect((await load(content, { name: "a.txt" })).rows).toEqual([["北京", 1]]);
  });

  test("has its types inferred without losing a digit", async () => {
    const { types, rows } = await load(`dt,long_id,phone,n,ratio,flag,at,nothing
20260301,1234567890123456789,+8613800000000,5,0.30000000000000004,TRUE,2026-03-01 08:00,
20260302,1,+1,-6,1e-05,false,2026-03-01T00:00:00Z,`);
    expect(types).toEqual(["string", "string", "string", "bigint", "double", "boolean", "timestamp_ltz", "string"]);
    expect(rows.map((row) => row[6])).toEqual(["2026-03-01 08:00:00", "2026-03-01 08:00:00"]);
  });

  test("is judged by all its rows, not only the first", async () => {
    const content = `id,amount,late\n${"1,2,\n".repeat(2100)}007,2.5,3\n`;
    expect(await load(content, { query: "select * from t where late = 3" })).toMatchObject({
      rows: [["007", "2.5", 3]],
    });
    expect((await load(content.replace(",3", ","), { query: "select min(id) from t" })).rows).toEqual([["007"]]);
  });

  test.each([
    ["a,b\n1,1\n2,N/A\n", 'the column b is loaded as text, because it has the value "N/A"'],
    ["a,b\nx,01/02/2026\n", "a date such as 01/02/2026 is not read"],
    ["a,b\nx,1-Mar-26\n", "a date such as 1-Mar-26 is not read"],
    ["a,日期\nx,46082\n", "look like Excel's dates"],
    ["a,b\n1,1\n2,NaN\n", 'has the value "NaN"'],
    ["a,b\nx,1.23457E+17\n", "line 2: 1.23457E+17 looks like a long number that Excel rounded"],
    ['a,b\nx,"101,102"\n', "101,102, which are read as whole numbers"],
  ])("%j draws a warning", async (content, words) => {
    expect((await load(content)).warnings).toContainEqual(expect.stringContaining(words));
  });
});

describe("a table that is defined", () => {
  test("keeps its types, defaults and generated columns, and takes the file's columns by name or comment", async () => {
    const columns = `id string comment '订单号', n int, at timestamp, tags array<string>, kind string default 'x',
      dt string generated always as (date_format(at, 'yyyyMMdd'))`;
    expect(await load('AT,n,订单号,tags\n2026/3/1 0:30,0042,7,"[""a""]"\n', { columns })).toMatchObject({
      rows: [["7", 42, "2026-03-01 00:30:00", ["a"], "x", "20260301"]],
      warnings: [expect.stringMatching(/lacks these columns .*: kind$/)],
    });
  });

  test.each([
    ["int", "2.5"],
    ["tinyint", "300"],
    ["decimal(5,2)", "1.005"],
    ["date", "2026-02-30"],
    ["date", "2026-03-01 08:00"],
    ["timestamp", "01/02/2026"],
    ["varchar(2)", "abc"],
    ["boolean", "maybe"],
  ])("refuses in a %s column the value %s, and names its line", async (type, value) => {
    await expect(load(`a,v\n"x\ny",\n\nz,${value}\n`, { columns: `a string, v ${type}` })).rejects.toThrow(
      `a.csv line 5: "${value}" does not fit the ${type.replace("timestamp", "timestamp_ltz")} column v`,
    );
  });

  test("names the line in a large file too", async () => {
    const rows = `${"x".repeat(500)},1\n`.repeat(300);
    const columns = "a string, v int";
    await expect(load(`a,v\n${rows}"x\ny",2\n\n,\nz,no\n`, { columns })).rejects.toThrow('line 306: "no"');
    await expect(load(`a,v\n${rows}z,1,2\n`, { columns })).rejects.toThrow("line 302 has more values");
  });
});

test.each([
  ["a,b\n1,\n", { columns: "a int, b int not null" }, "line 2 has no value for b"],
  ["amuont\n1\n", { columns: "amount int" }, 'has the column "amuont"'],
  ["x,1\ny,2\n", {}, "is not a header"],
  ["a,A\n1,2\n", {}, "two columns"],
  ["", {}, "is empty"],
  ['{"a":1}\n{"a":\n', { name: "a.jsonl" }, "line 2 is not valid JSON"],
  ["a,b\n", { name: "a.parquet" }, "not a readable Parquet file"],
])("the file %j is refused", async (content, options, words) => {
  await expect(load(content, options)).rejects.toMatchObject({
    reason: "BAD_INPUT",
    message: expect.stringContaining(words),
  });
});

test("JSON Lines keep their strings, long numbers and nested values", async () => {
  const content = '{"id":"42","n":9007199254740993,"v":1.10}\n\n{"id":"NULL","more":{"k":[1]},"day":"2026-03-01"}\n';
  expect(await load(content, { name: "a.jsonl" })).toMatchObject({
    types: ["string", "bigint", "decimal(18,2)", "string", "date"],
    rows: [
      ["42", "9007199254740993", "1.10", null, null],
      ["NULL", null, null, '{"k":[1]}', "2026-03-01"],
    ],
  });
});

test("a sheet gives the values that it holds, not the rounded ones that it shows", async () => {
  const cells = [numberCell(7, 1), numberCell(1.2345, 2), numberCell(46082.5, 3)];
  const book = workbook({ one: [[textCell("x")]], 订单: [["id", "v", "at"].map(textCell), cells] }, [
    "General",
    "0000",
    "0.00",
    "m/d/yy",
  ]);
  expect((await load(book, { name: "a.xlsx", sheet: "#订单" })).rows).toEqual([
    ["0007", "1.2345", "2026-03-01 12:00:00"],
  ]);
});

test("a Parquet file keeps its types, or takes those of the table", async () => {
  const path = join(folder, "made.parquet");
  await database.queryNative(`COPY (SELECT 7::UTINYINT AS n, 2.5::DOUBLE AS v, {'a b': [1]} AS s) TO '${path}'`);
  const [bytes, name] = [readFileSync(path), "a[1].parquet"];
  rmSync(path);
  expect(await load(bytes, { name })).toMatchObject({ rows: [[7, 2.5, { "a b": [1] }]] });
  expect((await load(bytes, { name, columns: "n string, v decimal(3,1), s string" })).rows).toEqual([
    ["7", "2.5", '{"a b":[1]}'],
  ]);
  await expect(load(bytes, { name, columns: "n int, v int, s string" })).rejects.toThrow('row 1: "2.5" does not fit');
});

test("the database reads no file outside its own folder", async () => {
  await expect(database.queryNative(`FROM read_csv('${join(scratch({ "a.csv": "a\n1" }), "a.csv")}')`)).rejects.toThrow(
    "Permission",
  );
});
