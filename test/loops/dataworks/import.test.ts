import { expect, test } from "vitest";
import { momentOf } from "../../../src/loops/code/time.ts";
import { importFlowSpec } from "../../../src/loops/dataworks/import.ts";
import { SpecFile } from "../../../src/support/spec-file.ts";
import { run, scratch } from "../../helpers/commands.ts";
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
