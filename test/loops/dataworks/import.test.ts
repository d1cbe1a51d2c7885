import { join } from "node:path";
import { expect, test } from "vitest";
import { momentOf } from "../../../src/loops/code/time.ts";
import { importFlowSpec } from "../../../src/loops/dataworks/import.ts";
import { importTimes } from "../../../src/loops/dataworks/time.ts";
import { SpecFile } from "../../../src/support/parsing/spec-file.ts";
import { scratch } from "../../helpers/commands.ts";
import { call } from "../../helpers/in-process.ts";
import { outputs, rehearsed } from "../../helpers/loops.ts";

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

test("an imported spec is saved, and can be planned", async () => {
  const step = node("2", "show", "DIDE_SHELL", "echo ${dag.loopTimes}");
  const end = node("3", "end", "CONTROLLER_CYCLE_END", "select False", { script: { language: "odps-sql" } });
  const loop = node("1", "again", "CONTROLLER_CYCLE", undefined, {
    node: { "do-while": { nodes: [step], while: end } },
  });
  const home = scratch({ "flow.json": JSON.stringify({ spec: { nodes: [loop] } }) });
  await call("cz-studio", ["loop", "import", "flow.json", "--out", "loop.yaml"], { home });
  const { result } = await call("cz-studio", ["loop", "plan", "loop.yaml"], { home });
  expect(result.iterations[0].steps[0]).toEqual({ name: "show", type: "shell", code: "echo 1" });
});

const imported = (spec, folder = scratch()) =>
  importFlowSpec(new SpecFile(join(folder, "flow.json"), JSON.stringify({ spec })));
const show = node("2", "show", "DIDE_SHELL", "echo ${dag.foreach.current}");
const forEach = (inner = {}, more = {}) => ({
  id: "1",
  name: "each",
  "for-each": { array: { name: "loopDataArray", value: "a,b" }, nodes: [show], ...inner },
  ...more,
});

test.each([
  ["$[mm]", "$[MM]"],
  ["$[mi]", "$[mm]"],
  ["$[mm-1]", "$[MM, -1d]"],
  ["$[yyyyMM-1]", "$[yyyyMM, -1d]"],
  ["${mm-1}", "$[MM, -1d, -1mon]"],
  ["$[add_months(mm,-1)]", "$[MM, -1mon]"],
  ["$[yyyy-mm-dd hh24:mi:ss-1/24]", "$[yyyy-MM-dd HH:mm:ss, -1h]"],
  ["y=$[yyyy]/m=$[mm]/$bizdate", "y=$[yyyy]/m=$[MM]/$[yyyyMMdd, -1d]"],
  ["$bizdate", "bizdate"],
  ["${dag.offset} $HOME", "${dag.offset} $HOME"],
])("DataWorks' %s is %s", (written, spelling) => expect(importTimes(written)).toBe(spelling));

test("edges, arrays, scripts and parameters written as {{id}} are followed", async () => {
  const { yaml, warnings } = await imported({
    variables: [
      { id: "list", name: "list", value: "['007', '上海']" },
      { id: "m", name: "month", value: "$[mm]" },
    ],
    scripts: [
      { id: "late", language: "shell", content: "echo ${month}", parameters: ["{{variables.m}}"] },
      { id: "early", path: "a.sh", content: "echo ${dag.list[0]} ${dag.foreach.current}" },
    ],
    nodes: [
      forEach({
        array: "{{variables.list}}",
        nodes: [{ id: "late", script: "{{late}}" }, { id: "gate" }, { id: "early", script: "{{scripts.early}}" }],
        flow: [
          { nodeId: "{{late}}", depends: [{ nodeId: "{{nodes.gate}}" }] },
          { nodeId: "{{gate}}", depends: [{ nodeId: "{{early}}" }] },
        ],
      }),
    ],
  });
  const run = await rehearsed(yaml, { moment: momentOf("2026-03-01 02:45") });
  expect(outputs(run)).toEqual(["007 007|03", "007 上海|03"]);
  expect(warnings).toEqual([expect.stringContaining("Resource groups")]);
});

test("nodes and a while without an id are kept, under names of their own", async () => {
  const script = (content) => ({ script: { language: "shell", path: "x/step.sh", content } });
  const nodes = [script("echo 1"), script("echo 2"), { name: "last", ...script("echo 3") }];
  const { spec } = await imported({ nodes: [{ name: "again", "do-while": { nodes, while: script("echo False") } }] });
  expect(spec.body.map(({ name }) => name)).toEqual(["step", "step_2", "last"]);
  expect(spec.condition).toEqual({ name: "step_3", type: "shell", code: "echo False" });
});

test("script.path is read from the export's own folder, and missing code fails when it is run", async () => {
  const root = scratch({ "export/each/near.sh": "\uFEFFecho 近\r\n", "outside.sh": "echo secret" });
  const at = (name, path) => node(name, name, "DIDE_SHELL", undefined, { script: { path } });
  const nodes = [at("near", "业务流程/each/near"), at("far", "../outside.sh"), at("rooted", join(root, "outside.sh"))];
  const { yaml, warnings } = await imported({ nodes: [forEach({ nodes })] }, join(root, "export"));
  expect(yaml).not.toContain("secret");
  expect(warnings.join()).toContain("no code for far, and ../outside.sh is not beside it");
  expect((await rehearsed(yaml)).iterations[0].steps.slice(0, 2)).toMatchObject([
    { status: "succeeded", output: "近" },
    { status: "failed", error: expect.stringContaining("far was not imported") },
  ]);
});

test.each([
  [{ timezone: "Asia/Singapore" }, {}, undefined],
  [{ timezone: "America/New_York" }, { recurrence: "Pause" }, /set to Pause.*America\/New_York/],
  [{ type: "Manual" }, {}, /Manual/],
  [{ endTime: "2020-01-01 00:00:00" }, {}, /ended on 2020/],
  [{ cron: "00 00 02 L * ?" }, {}, /left out/],
])("a schedule with %j and %j is kept only if it means the same", async (trigger, more, cause) => {
  const { spec, warnings } = await imported({
    nodes: [forEach({}, { trigger: { cron: "00 00 02 * * ?", ...trigger }, ...more })],
  });
  expect([spec.schedule, warnings.find((text) => text.includes("schedule"))]).toEqual(
    cause ? [undefined, expect.stringMatching(cause)] : ["00 00 02 * * ?", undefined],
  );
});

test("only the bound variable is the input, and the loop's others become parameters", async () => {
  const variables = [
    { name: "rows2", value: "x" },
    { name: "rows", referenceVariable: { node: { nodeId: "7" } } },
  ];
  const step = node("2", "show", "DIDE_SHELL", "echo ${dag.rows[${dag.offset}]} ${dag.rows2} ${day}", {
    script: { parameters: [{ name: "-", value: "day=$[yyyy-mm-dd hh24] n=1" }] },
  });
  const loop = forEach({ array: undefined, nodes: [step] }, { inputs: { variables } });
  const feeder = node("7", "list", "CONTROLLER_ASSIGNMENT", '{"language":"shell","content":"echo a,b"}');
  const { yaml } = await imported({ nodes: [loop, feeder] });
  const run = await rehearsed(yaml, { moment: momentOf("2026-03-01 02:00") });
  expect(outputs(run)).toEqual(["a x 2026-03-01 02", "b x 2026-03-01 02"]);
});

test.each([
  [{ array: { referenceVariable: { node: { output: "p.days" } } } }, "array comes from p.days"],
  [{ array: { value: "[]" } }, "no array"],
  [{ array: "{{variables.gone}}" }, "{{variables.gone}}"],
  [{ nodes: [{ id: "2", script: "{{gone}}" }] }, "no code for node_2"],
  [{ nodes: [] }, "no body"],
  [{ maxIterations: "n/a" }, 'limit "n/a"'],
  [{ nodes: [forEach({}, { id: "9", name: "inner" })] }, "inner is a for-each node"],
  [{ flow: [{ nodeId: "2", depends: [{ nodeId: "8" }] }] }, "show waits for 8"],
  [{ flow: [{ nodeId: "8", depends: [{ nodeId: "2" }] }] }, "names 8"],
  [{ flow: [{ nodeId: "2", depends: [{ nodeId: "2", type: "CrossCycleDependsOnSelf" }] }] }, "an earlier run"],
])("what is missing from %j is named, and the spec can still be planned", async (inner, named) => {
  const { warnings } = await imported({ nodes: [forEach(inner)] });
  expect(warnings.join("\n")).toContain(named);
  expect(warnings.join("\n")).not.toContain("Fix this");
});

test("a loop that holds itself by reference ends", async () => {
  const { warnings } = await imported({ nodes: [forEach({ nodes: ["{{1}}"] })] });
  expect(warnings.join()).toContain("each is a for-each node");
});

test("a spec that Studio would get wrong says how to fix it", async () => {
  const { warnings } = await imported({ nodes: [forEach({ array: { value: ["1,5", "2"] } })] });
  expect(warnings.at(-1)).toMatch(/^Fix this before use: .*1,5.*mode: driven/);
});
