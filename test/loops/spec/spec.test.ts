import { expect, test } from "vitest";
import { momentOf } from "../../../src/loops/code/time.ts";
import { importFlowSpec } from "../../../src/loops/dataworks/import.ts";
import { drawLoop, toMermaid } from "../../../src/loops/plan/diagram.ts";
import { examineLoop } from "../../../src/loops/plan/plan.ts";
import { SpecFile } from "../../../src/support/spec-file.ts";
import { run, scratch } from "../../helpers/commands.ts";
import { loopOf, outputs, planned, rehearsed, step } from "../../helpers/loops.ts";

const HEAD = "kind: for-each\nname: demo\nitems: [a]\nbody:\n  - name: one\n    type: sql\n";

test("items stay as typed", async () => {
  const loop = await loopOf(
    `${HEAD.replace("[a]", "[007, 2.50, 2026-01-05, no, 1e3, 1234567890123456789]")}    code: select 1`,
  );
  expect(loop.items).toEqual(["007", "2.50", "2026-01-05", "no", "1e3", "1234567890123456789"]);
});

test.each([
  ["    code: select ${day}", /line 7: body\[0\]\.code: \$\{day\} has no parameter/],
  ["    code: select ${dag.loopTime}", /did you mean \$\{dag\.loopTimes\}/],
  ["    code: x\n    strategy: parallel", /line 8: body\[0\]\.strategy: unknown key/],
  ["    code: x\n    after: [one]", /line 8: body\[0\]\.after: .*cycle/],
  ["    code: x\n    after: [won]", /line 8: .*no step "won"/],
  ["    code: x\n    params: {p: dag_offse()}", /line 8: body\[0\]\.params\.p: .*did you mean dag_offset/],
  ["    code: x\n    params:\n      p: $[YYYYMMdd]", /line 9: .*not a time format/],
  ["    code: x\n  - {name: two, type: sql, code: '${one.output}'}", /needs after: \[one\]/],
  ["    code: x\n  - {name: b, type: branch, cases: [{run: [one]}]}", /line 8: .*needs a merge/],
  ["    code: x\nmaxIteration: 5", /line 8: maxIteration: unknown key; did you mean maxIterations/],
  ["    code: x\nmaxIterations: 1025", /line 8: maxIterations: must be a whole number from 1 to 1024/],
  ["    code: x\nschedule: daily", /line 8: schedule: must be a cron/],
  ["    code: x\nupstream: {type: sql, code: x}", /line 8: upstream: give only one/],
  ["    code: x\n  - {name: b, type: shell, code: 'rm -r /d/${day//-/}', params: {day: bizdate}}", /would be empty/],
  ["    file: gone.sql", /line 7: body\[0\]\.file: Cannot read/],
  ["    code: x\n    code: y", /line 8: .*unique/],
])("a wrong spec names its key and line: %j", async (rest, message) => {
  await expect(loopOf(HEAD + rest)).rejects.toMatchObject({
    reason: "BAD_SPEC",
    message: expect.stringMatching(message),
  });
});

test("too many items point to pack, which makes them fit", async () => {
  const items = Array.from({ length: 2000 }, (_, at) => `i${at}`);
  await expect(loopOf({ items })).rejects.toThrow("pack: 16");
  expect((await planned({ items, pack: 16 })).rounds).toBe(125);
});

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

test("a native request has Studio's spellings only", async () => {
  const code = "select '${dag.foreach.current}', '${day}', ${dag.loopDataArray.length}, '${dag.input[${dag.offset}]}'";
  const { request } = await planned({ items: "a,b", body: [step("sql", code, { params: { day: "$[yyyymmdd-1]" } })] });
  expect(request).toContain("select '${loop_current}', '${day}', 2, '${loop_current}'");
  expect(request).toContain('{"loop_current":"dag_foreach_current()","day":"$[yyyyMMdd, -1d]"}');
  expect(request).not.toContain("${dag.");
});

test.each([
  ["D'Arcy", "sql", "select '@'", /«D'Arcy» would change the code of step "s"/],
  ["`id`", "shell", 'echo "@"', /would change the code/],
  ["1,5", "sql", "select '@'", /«1,5».*splits items at commas/],
  ["D'Arcy", "shell", 'echo "@"', /^$/],
])("a native loop with the item %s in %s", async (item, type, code, problem) => {
  const loop = await loopOf({ items: [item], body: [step(type, code.replace("@", "${dag.foreach.current}"))] });
  expect(examineLoop(loop, momentOf(undefined)).problem?.message ?? "").toMatch(problem);
});

test("a native loop's problem names the first item and step that need escaping", async () => {
  const body = ["print(${dag.offset})", "print('${dag.foreach.current}')", "print('${dag.foreach.current}')"].map(
    (code, at) => step("python", code, { name: `s${at}` }),
  );
  const loop = await loopOf({ items: ["a", "b'", "c'"], body });
  expect(examineLoop(loop, momentOf(undefined)).problem.message).toMatch(/«b'» would change the code of step "s1"/);
});

test("the workflow is drawn", async () => {
  const body = [
    { name: "pick", type: "branch", cases: [{ when: '${dag.offset} == "0"', run: ["s"] }] },
    step("sql", "x"),
    { name: "end", type: "merge", after: ["s"] },
  ];
  const loop = await loopOf({ items: "a", body });
  expect(drawLoop(loop)).toContain('│ └▶ s (sql)  after pick: ${dag.offset} == "0"');
  expect(toMermaid(loop)).toContain('s0 -->|"${dag.offset} == #34;0#34;"| s1');
});

const node = (id, name, command, content, more = {}) => ({
  id,
  name,
  script: { runtime: { command }, content, ...more.script },
  ...more.node,
});

test("a FlowSpec for-each imports, and runs", async () => {
  const inner = {
    nodes: [
      node("#13", "second", "DIDE_SHELL", "echo ${day}", {
        script: { parameters: [{ name: "day", value: "$[yyyy-mm-dd-1]" }] },
      }),
      node("#11", "start", "CONTROLLER_TRAVERSE_START"),
      node("#12", "first", "ODPS_SQL", "select '${dag.foreach.current}'", {
        node: { outputs: { nodeOutputs: [{ data: "p.first" }] } },
      }),
    ],
    flow: [
      { nodeId: "#13", depends: [{ output: "p.first" }] },
      { nodeId: "#12", depends: [{ nodeId: "#11" }] },
    ],
  };
  const nodes = [
    node("#01", "遍历", "CONTROLLER_TRAVERSE", '{"maxIterations":7,"parallelism":3}', { node: { foreach: inner } }),
    node("#02", "days", "CONTROLLER_ASSIGNMENT", '{"language":"shell","content":"echo a,b"}'),
    node("#03", "sync", "DI"),
  ];
  // Ids have 19 digits, and differ only in the last.
  const text = JSON.stringify({ spec: { nodes, flow: [{ nodeId: "#01", depends: [{ nodeId: "#02" }] }] } }).replace(
    /"#(\d\d)"/g,
    "90000000000000000$1",
  );
  const { spec, yaml, warnings } = await importFlowSpec(new SpecFile("flow.json", text));
  expect(spec).toMatchObject({
    maxIterations: 7,
    strategy: "parallel",
    concurrency: 3,
    body: [{ after: ["first"], params: { day: "$[yyyy-MM-dd, -1d]" } }, {}],
  });
  expect(warnings).toContain("Nodes outside the loop are left out: sync");
  expect(outputs(await rehearsed(yaml, { moment: momentOf("2026-03-01") }))).toEqual(["a|2026-02-28", "b|2026-02-28"]);
});

test("a FlowSpec do-while names what it lacks", async () => {
  const loop = {
    maxIteration: 3,
    nodes: [node("2", "spark", "ODPS_SPARK")],
    while: node("3", "end", "CONTROLLER_CYCLE_END", "select False", { script: { language: "odps-sql" } }),
  };
  const text = JSON.stringify({
    spec: {
      workflows: [{ nodes: [node("1", "again", "CONTROLLER_CYCLE", undefined, { node: { "do-while": loop } })] }],
    },
  });
  const { spec, warnings } = await importFlowSpec(new SpecFile("flow.json", text));
  expect(spec).toMatchObject({ kind: "do-while", maxIterations: 3, condition: { type: "sql", code: "select False" } });
  expect(warnings.join()).toContain("spark is a ODPS_SPARK node");
});

test("the built skill imports an export, and plans the spec that it saved", async () => {
  const step = node("2", "show", "DIDE_SHELL", "echo ${dag.loopTimes}");
  const end = node("3", "end", "CONTROLLER_CYCLE_END", "select False", { script: { language: "odps-sql" } });
  const loop = node("1", "again", "CONTROLLER_CYCLE", undefined, {
    node: { "do-while": { nodes: [step], while: end } },
  });
  const home = scratch({ "flow.json": JSON.stringify({ spec: { nodes: [loop] } }) });
  await run("cz-studio", ["loop", "import", "flow.json", "--out", "loop.yaml"], { home });
  const { result } = await run("cz-studio", ["loop", "plan", "loop.yaml"], { home });
  expect(result.iterations[0].steps[0]).toEqual({ name: "show", type: "shell", code: "echo 1" });
});
