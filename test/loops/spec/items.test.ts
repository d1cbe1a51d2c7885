import { expect, test } from "vitest";
import { momentOf } from "../../../src/loops/code/time.ts";
import { planRounds } from "../../../src/loops/engine/rounds.ts";
import { parseItemList, upstreamItems } from "../../../src/loops/spec/items.ts";
import { withOverrides } from "../../../src/loops/spec/overrides.ts";
import { loopOf, loopYaml, planned, step } from "../../helpers/loops.ts";
import { numberCell as number, textCell as text, workbook as workbookWith } from "../../helpers/workbook.ts";

const GB18030_BEIJING = Buffer.from([0xb1, 0xb1, 0xbe, 0xa9]);
test.each([
  [
    "a.csv",
    "007,北京\n2.50,x\n",
    undefined,
    [
      ["007", "北京"],
      ["2.50", "x"],
    ],
  ],
  [
    "a.csv",
    '\uFEFFsep=;\r\n"=""007""";北京;;\r\n;;;\r\n2,50;x;;\r\n',
    undefined,
    [
      ["007", "北京"],
      ["2,50", "x"],
    ],
  ],
  ["a.csv", Buffer.concat([Buffer.from("007;"), GB18030_BEIJING]), undefined, [["007", "北京"]]],
  ["a.txt", Buffer.from("\uFEFF007\t北京\r\n", "utf16le"), undefined, [["007", "北京"]]],
  ["a.csv", '"1,5"\nplain\n', undefined, ["1,5", "plain"]],
  ["a.txt", Buffer.from("c6bdcca80ad0a1cbb5", "hex"), undefined, ["平台", "小说"]],
  ["a.txt", "Zürich\nșa\nМир", undefined, ["Zürich", "șa", "Мир"]],
  ["a.txt", "a, b\n\n c \n", undefined, ["a, b", "c"]],
  ["a.csv", "Stores,\n\nID,city\n007,x\n", "id", ["007"]],
  ["a.json", '[ // mine\n 2.50, "b", 1234567890123456789, ]', undefined, ["2.50", "b", "1234567890123456789"]],
  ["a.json", '[{"id": 1.0}]', "id", ["1.0"]],
])("the items file %s (%#)", async (itemsFile, content, itemsColumn, items) => {
  expect((await loopOf({ itemsFile, itemsColumn }, { [itemsFile]: content })).items).toEqual(items);
});

test.each([
  ["a,b\nc\n", /line 2 has 1 values/],
  ["Stores,\n1,a\n2,b\n", /line 1 looks like a title/],
  ["1.23457E+18\n", /Excel rounded/],
])("an items file that would be misread is refused: %j", async (content, message) => {
  await expect(loopOf({ itemsFile: "a.csv" }, { "a.csv": content })).rejects.toThrow(message);
});

const NOW = momentOf("2026-03-15");
const reading = (code, more) => ({ mode: "driven", body: [step("sql", code)], ...more });
const codeOf = (loop, items = loop.items, names) =>
  planRounds(loop, items, NOW, names).iterations.map(({ steps }) => steps[0].code);
const fromFile = (name, content, code, more) =>
  loopOf(reading(code, { itemsFile: name, ...more }), { [name]: content });
const HEADER = { itemsHeader: true };

test.each([
  ["a.csv", "门店,金额(元),Store ID\n北京,1.50,007\n"],
  ["a.csv", "\uFEFF三月门店;;\r\n\r\n门店 ;金额(元);store id;\r\n北京;1.50;007;\r\n"],
  ["a.txt", "Store ID\t门店\t金额(元)\n007\t北京\t1.50"],
  ["a.json", '[{"门店": "北京", "金额(元)": 1.50, "Store ID": "007"}]'],
  ["a.json", '[["门店", "金额(元)", "Store ID"], ["北京", 1.50, "007"]]'],
])("a header in %s names the columns (%#)", async (name, content) => {
  const loop = await fromFile(name, content, "'${item.门店}' ${item.金额(元)} '${item.Store ID}'", HEADER);
  expect(codeOf(loop)).toEqual(["'北京' 1.50 '007'"]);
});

const OBJECTS = [
  { store: "D'Arcy", length: "1" },
  { length: "2", store: "b" },
];
const SQL_UPSTREAM = { upstream: { type: "sql", code: "select store from t" } };

test("objects in a list have names, in code, parameters and native requests", async () => {
  const fields = reading("'${item.store}' ${size}", { items: OBJECTS, params: { size: "${item.length}" } });
  expect(codeOf(await loopOf(fields))).toEqual(["'D\\'Arcy' 1", "'b' 2"]);
  expect((await planned({ ...fields, mode: "native" })).request).toContain("'${loop_current[0]}' ${size[1]}");
});

test("an upstream's names are looked up once it has run", async () => {
  const loop = await loopOf(reading("'${item.Store}'", SQL_UPSTREAM));
  expect(codeOf(loop, [["x", "a"]], ["region", "store"])).toEqual(["'a'"]);
  expect(() => codeOf(loop, [["x"]], ["region"])).toThrow("not a column of the items. Their columns are region");
  expect(() => codeOf(loop, [["x", "y"]], ["store", "store"])).toThrow("two columns named");
});

test("Python that has an item of its own keeps it", async () => {
  const code = 'for item in cart: print(f"${item.price}")';
  expect(codeOf(await loopOf({ ...SQL_UPSTREAM, body: [step("python", code)] }), [["x"]], ["store"])).toEqual([code]);
});

test("a parameter or a step called item wins", async () => {
  const items = [{ output: "column", length: "column" }];
  const body = [
    step("sql", "'${item}' ${item.length}", { name: "item" }),
    step("sql", "'${item.output}'", { after: "item" }),
  ];
  const { iterations } = await planned({ items, params: { item: "a,b" }, body });
  expect(iterations[0].steps.map(({ code }) => code)).toEqual(["'a,b' 2", "'${item.output}'"]);
});

test.each([
  [reading("'${item.stor}'", { items: OBJECTS }), "not a column of the items. Their columns are store, length"],
  [reading("'${item.store}'", { ...SQL_UPSTREAM, pack: 2 }), "has no value with pack"],
  [reading("'${item.store}'", { items: "a,b" }), "needs items with names"],
  [reading("x", { items: [{ a: "1", b: "2" }, { a: "3" }] }), 'item 2 has no "b"'],
  [reading("x", { items: "2026-01-01..2026-03-31" }), "write range: {from: 2026-01-01, to: 2026-03-31}"],
  [reading("x", { items: ["20260101~20260331"] }), "write range: {from: 20260101, to: 20260331}"],
])("items that the code cannot mean are refused (%#)", async (fields, message) => {
  await expect(loopOf(fields)).rejects.toThrow(message);
});

const withItems = async (fields, items) => (await withOverrides(await loopOf(fields), { items })).loop;

test.each([
  [reading("${dag.foreach.current[0]}", SQL_UPSTREAM), "t2,t3"],
  [reading("${row[0]}", { items: [["t1"]], params: { row: "dag_foreach_current()" } }), "t2,t3"],
  [reading("${item.store}", SQL_UPSTREAM), "t2,t3"],
  [reading("${item.store}", { items: OBJECTS }), "t2,t3"],
  [reading("${item.store}", { items: OBJECTS }), '[["t2", 1], ["t3", 1]]'],
  [reading("${item.store}", { items: OBJECTS }), '[{"x": 1, "store": "t2"}, {"x": 1, "store": "t3"}]'],
])("--items takes the shape of the input that it replaces (%#)", async (fields, items) => {
  const loop = await withItems(fields, items);
  expect([codeOf(loop), loop.warnings]).toEqual([["t2", "t3"], []]);
});

test("--items that lack a name which the code reads are refused", async () => {
  await expect(withItems(reading("${item.a} ${item.b}", SQL_UPSTREAM), "1,2")).rejects.toMatchObject({
    hint: 'Write it like [{"a":"…","b":"…"}].',
  });
});

test.each(["a,\nb,\n", "a,,,\nb,,,\n"])("a column that is empty today is still there: %j", async (content) => {
  const loop = await fromFile("a.csv", content, "'${dag.foreach.current[0]}' '${dag.foreach.current[1]}'");
  expect(codeOf(loop)).toEqual(["'a' ''", "'b' ''"]);
  expect(codeOf(await fromFile("a.csv", content, "${dag.foreach.current[0]}"))).toEqual(["a", "b"]);
  const whole = await fromFile("a.csv", content, "${dag.foreach.current}");
  expect([codeOf(whole), whole.warnings]).toEqual([["a", "b"], [expect.stringContaining("Column 2")]]);
  expect(loop.warnings).toEqual([]);
});

test.each([
  ["${dag.foreach.current.length}", ["2", "2", "2"]],
  ["'${dag.foreach.current[${at}]}'", ["''", "''", "''"]],
])("%s counts a column that is empty today", async (code, expected) => {
  expect(codeOf(await fromFile("a.csv", "a,\nb,\nc,\n", code, { params: { at: "1" } }))).toEqual(expected);
});

test("a title is passed over above a table whose second column is empty today", async () => {
  const loop = await fromFile("a.csv", "门店清单,\n编号,备注\n0071,\n0072,\n", "'${item.编号}'", HEADER);
  expect([codeOf(loop), loop.warnings]).toEqual([
    ["'0071'", "'0072'"],
    [expect.stringContaining("starts with a title")],
  ]);
  await expect(fromFile("a.csv", "id,\n1,note\n2,\n", "x", HEADER)).rejects.toThrow("line 2 has more values");
});

test("a script takes more than 128 items, unless the spec sets a limit", async () => {
  const spec = reading("select 1", { mode: "script", items: Array.from({ length: 130 }, (_, at) => `s${at}`) });
  expect((await loopOf(spec)).items).toHaveLength(130);
  for (const limited of [{ maxIterations: 128 }, { mode: "driven" }])
    await expect(loopOf({ ...spec, ...limited })).rejects.toThrow("more than maxIterations (128)");
});

test.each([
  ["a.csv", "shop,opened\nx,2026-01-01\ny,2026-01-02\n", {}, "looks like a header"],
  ["a.txt", "table_name\norders\nusers\n", {}, "looks like a header"],
  ["a.csv", "门店,城市\n甲,北京\n", {}, "looks like a header"],
  ["a.csv", "all,1\nx1,2\n", { itemsHeader: false }, undefined],
  ["a.csv", "north,1\nsouth,2\n", {}, undefined],
  ["a.csv", "a,b\nx,1\n合计,1\n", HEADER, "row of totals"],
  ["a.csv", "a,b\nx,#N/A\n", HEADER, "line 2: #N/A is a formula error"],
  ["a.csv", "007\u200b\n", {}, "invisible character"],
  ["a.json", '["a", null]', {}, "Item 2 is null"],
  ["a.json", '["a", "null"]', {}, undefined],
])("the file %s with %j and %j warns: %s", async (name, content, more, warning) => {
  const { warnings } = await fromFile(name, content, "x", more);
  expect(warnings).toEqual(warning ? [expect.stringContaining(warning)] : []);
});

test.each([
  [reading("${dag.foreach.current[0]}", { items: "a,b" }), "the same item of the list in every round"],
  [reading("x", { items: ["$[yyyy-MM-dd]"] }), "Put it under params"],
  [reading("'${dag.foreach.current[0]}'", { ...SQL_UPSTREAM, pack: 2 }), "the same item of the list in every round"],
  [reading("x", { items: "bizdate,x" }), "Put it under params"],
  [reading("x", { items: "00..63" }), "range: {from: 00, to: 63}"],
  [reading("${bizdate}", { items: "20260101,20260102" }), "To give each round its own date"],
  [reading("'${item.a}'", { items: [{ a: "1" }, { a: "" }] }), 'Item 2 has no value for "a"'],
  [`${loopYaml({})}items: [a, null]`, "Item 2 is null"],
])("items that are likely a slip draw a warning (%#)", async (fields, warning) => {
  expect((await loopOf(fields)).warnings).toEqual([expect.stringContaining(warning)]);
});

test("an upstream's last line gives the items, with a warning if it printed one a line", () => {
  const read = (output) => {
    const warnings = [];
    return { ...upstreamItems(output, (warning) => warnings.push(warning)), warnings };
  };
  expect(read("a\nb\nc\n")).toEqual({ items: ["c"], warnings: [expect.stringContaining("printed 3 lines")] });
  expect(read('starting\n[{"id": 1}]\n')).toEqual({ items: [["1"]], names: ["id"], warnings: [] });
  expect(() => parseItemList('["a", null]', () => {})).toThrow("null cannot be an item");
});

const FORMATS = [
  "General",
  "000000",
  "yyyymmdd",
  "yyyy&quot;年&quot;m&quot;月&quot;d&quot;日&quot;",
  "yyyy/mm/dd\\ hh:mm",
  "0.00",
  "d\\-mmm\\-yy",
];
const SHORT_DATE = FORMATS.length;

const workbook = (sheets) => workbookWith(sheets, FORMATS);

test("a sheet's cells come out as the user sees them", async () => {
  const shown = [
    [text("007"), "007"],
    [number(71, 1), "000071"],
    [number("123456789012345"), "123456789012345"],
    [number("1234567890123456789"), "1234567890123456789"],
    [number("1.23456789012E+11"), "123456789012"],
    [number("0.30000000000000004"), "0.3"],
    [number(2.5, 5), "2.50"],
    [number(46082, SHORT_DATE), "2026-03-01"],
    [number(46082, 2), "20260301"],
    [number(46082, 3), "2026年3月1日"],
    [number(46082.3541666666, 4), "2026/03/01 08:30"],
    [number(46082, 6), "2026-03-01"],
    ['t="b"><v>1</v>', "TRUE"],
  ];
  const file = workbook({ 门店: [[text("值")], ...shown.map(([cell]) => [cell])] });
  const loop = await fromFile("a.xlsx", file, "'${item.值}'", HEADER);
  expect(codeOf(loop)).toEqual(shown.map(([, value]) => `'${value}'`));
});

test("itemsSheet chooses among sheets, and without it a warning says which was read", async () => {
  const file = workbook({ one: [[text("a")]], two: [[number(7, 1)]] });
  expect(await fromFile("a.xlsx", file, "x")).toMatchObject({
    items: ["a"],
    warnings: [expect.stringContaining('only "one" is read')],
  });
  expect(await fromFile("a.xlsx", file, "x", { itemsSheet: "two" })).toMatchObject({ items: ["000007"], warnings: [] });
  await expect(fromFile("a.xlsx", file, "x", { itemsSheet: "three" })).rejects.toThrow("It has: one, two");
});

test.each([
  ["a.xlsx", workbook({ s: [[number("1.10101199003071E+17")]] }), /line 2: .* Excel rounded/],
  ["a.xlsx", workbook({ s: [[number("110101199003071000")]] }), /Excel rounded/],
  ["a.xlsx", workbook({ s: [[text("a")], ["><f>B2</f><v></v>"]] }), /formula in B3 has no saved value/],
  ["a.xlsx", "a,b\n", /not a readable .xlsx workbook/],
  ["a.xls", "x", /cannot be read/],
  ["a.csv", "a,b\n1,2,3\n", /line 2 has more values than the header/],
])("a file whose values would be wrong is refused: %s (%#)", async (name, content, message) => {
  await expect(fromFile(name, content, "x", { itemsHeader: name === "a.csv" })).rejects.toThrow(message);
});
