import { appendFileSync } from "node:fs";
import { expect, test } from "vitest";
import { readOperation } from "../../../src/sandbox/agent/requests.ts";
import { scratch, start, until } from "../../helpers/commands.ts";
import { call, interrupt } from "../../helpers/in-process.ts";
import { jobStudio, loopYaml, step } from "../../helpers/loops.ts";
import { reporting, scriptedStudio } from "../../helpers/scripted-studio.ts";

const spec = loopYaml({ mode: "driven", items: "a,b,c", body: [step("sql", "delete from ${dag.foreach.current}")] });
const tablesIn = (statements) => statements.map((sql) => sql.at(-1)).join("");

function running({ env }, isInProcess = false) {
  const home = scratch({ "l.yaml": spec });
  const loop = async (...args) => (await call("cz-studio", ["loop", ...args], { home, env })).result;
  if (isInProcess) return { loop, child: { kill: interrupt }, done: loop("run", "l.yaml") };
  return { loop, ...start("cz-studio", ["loop", "run", "l.yaml"], { home, env }) };
}

test.each(["Ctrl-C", "loop stop", "kill -9, then loop stop"])(
  "%s cancels the running job, and --resume runs it anew",
  async (way) => {
    let isSlow = true;
    const studio = await jobStudio((sql) => isSlow && sql.endsWith("b") && "RUNNING");
    const { loop, child, done } = running(studio);
    await until(() => expect(studio.jobs.size).toBe(2));
    const { run_id, run_status, summary } = await loop("status", "demo");
    expect([run_status, (await loop("run", "demo")).error.reason]).toEqual(["running", "BUSY"]);
    expect(summary).toEqual({ succeeded: 1, failed: 0, not_run: 2 });

    if (way !== "loop stop") {
      child.kill(way === "Ctrl-C" ? "SIGINT" : "SIGKILL");
      await done;
    }
    if (way !== "Ctrl-C") expect(await loop("stop", "demo")).toMatchObject({ ok: true, stopped: [run_id] });
    if (!way.startsWith("kill"))
      expect((await done).result).toMatchObject({ error: { reason: "INTERRUPTED" }, not_run_items: ["c"] });
    expect([...studio.jobs.values()]).toEqual(["SUCCEED", "CANCELLED"]);

    isSlow = false;
    expect([(await loop("run", "demo", "--resume")).ok, tablesIn(studio.ran)]).toEqual([true, "abc"]);
    expect((await loop("stop", "demo")).stopped).toEqual([]);
  },
);

test.each([
  ["SIGKILL", "--skip-unknown", "abc"],
  ["SIGINT", "--retry-unknown", "abbc"],
])("through the agent, after %s a round of unknown outcome waits for %s", async (signal, flag, expected) => {
  const ran = [];
  const studio = await scriptedStudio({
    onInput: ({ frame, answer }) =>
      ran.push(readOperation(frame.user_input).code[0].text) !== 2 && answer(reporting({ status: "done" })),
    onStop: ({ send }) => send("end"),
  });
  const { loop, child, done } = running(studio, signal === "SIGINT");
  await until(() => expect(ran).toHaveLength(2));
  child.kill(signal);
  await done;

  expect((await loop("run", "l.yaml")).error.reason).toBe("RUN_UNFINISHED");
  const result = await loop("run", "l.yaml", "--resume");
  expect([result.error.reason, result.unknown, ran.length]).toEqual(["OUTCOME_UNKNOWN", ["round 2: s"], 2]);
  appendFileSync(result.journal, '{"step":"torn li');
  expect((await loop("run", "l.yaml", "--resume", "--items", "x")).error.reason).toBe("BAD_INPUT");
  expect([(await loop("run", "l.yaml", "--resume", flag)).ok, tablesIn(ran)]).toEqual([true, expected]);
});

test("a run in another container is BUSY for --resume, and loop stop ends it", async () => {
  const studio = await jobStudio((sql) => sql.endsWith("b") && "RUNNING");
  const home = scratch({ "l.yaml": spec });
  const options = { home, env: studio.env };
  // Its process id means nothing here, and its system has another name.
  const container = `import fs from "node:fs"; import { syncBuiltinESMExports } from "node:module";
    const { readlinkSync } = fs;
    fs.readlinkSync = (path, ...rest) => path === "/proc/self/ns/pid" ? "pid:[1]" : readlinkSync(path, ...rest);
    syncBuiltinESMExports();
    Object.defineProperty(process, "pid", { value: 2 ** 22 + 1 });
    (await import("node:os")).default.hostname = () => "container";
    syncBuiltinESMExports();`;
  const node = ["--import", `data:text/javascript,${encodeURIComponent(container)}`];
  const { done } = start("cz-studio", ["loop", "run", "l.yaml"], { ...options, node });
  await until(() => expect(studio.jobs.size).toBe(2));
  const loop = async (...args) => (await call("cz-studio", ["loop", ...args], options)).result;

  expect((await loop("run", "demo", "--resume")).error.reason).toBe("BUSY");
  expect((await loop("stop", "demo")).stopped).toHaveLength(1);
  expect((await done).result.error.reason).toBe("INTERRUPTED");
  expect([...studio.jobs.values()]).toEqual(["SUCCEED", "CANCELLED"]);
});
