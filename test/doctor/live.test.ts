import fs, { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test, vi } from "vitest";
import { ASSUMPTIONS } from "../../src/doctor/assumptions.ts";
import { Lab } from "../../src/doctor/lab.ts";
import * as pauses from "../../src/studio/pause.ts";
import { ROOT, scratch, start } from "../helpers/commands.ts";
import { call, interrupt } from "../helpers/in-process.ts";
import { FAULTS, faultSets } from "./faults.ts";
import { oddStudio } from "./odd-studio.ts";

const IDS = ASSUMPTIONS.flatMap(({ assumptions }) => assumptions.map(({ id }) => id));
const EVERYTHING = ["--agent", "--topic", "orders", "--brokers", "127.0.0.1:9"];
const LIVE = ["doctor", "--live", "--schema", "public"];
const ERROR = { code: "IDE-SYSTEM_EXCEPTION", message: "alice may not touch secret_table on db.corp.example" };

const folder = mkdtempSync(join(tmpdir(), "studio-agent-"));
const { pause } = pauses;
const { waitFor } = Lab.prototype;
let studio = {};
beforeAll(async () => {
  studio = await oddStudio(folder);
});
afterAll(async () => {
  await studio.close();
  rmSync(folder, { recursive: true, force: true });
});
beforeEach(() => {
  vi.spyOn(pauses, "pause").mockImplementation((ms, signal) => pause(Math.min(ms, 80), signal));
  // The sandbox shows a change at once, so two looks are enough for a short wait.
  vi.spyOn(Lab.prototype, "waitFor").mockImplementation(function (seconds, look) {
    return waitFor.call(this, seconds < 60 ? 0.05 : seconds, look);
  });
  vi.spyOn(fs, "fsyncSync").mockImplementation(() => {});
  studio.faults = [{}];
  studio.calls.length = 0;
});
afterEach(async () => {
  vi.restoreAllMocks();
  expect(await studio.objects()).toEqual([]);
});

const live = (args, { env, ...options } = {}) =>
  call("cz-studio", [...LIVE, ...args], { ...options, env: { ...studio.env, ...env } });

test("every check holds on the sandbox, and nothing is left on this computer", async () => {
  const home = scratch();
  const { code, result } = await live(["--yes", ...EVERYTHING], { home, env: studio.envWithoutRelay });
  expect(result.assumptions.filter(({ status }) => status !== "held")).toEqual([]);
  expect([code, result.summary]).toEqual([0, { held: IDS.length, failed: 0, skipped: 0 }]);
  expect(readdirSync(join(home, ".openclaw/studio-agent/doctor"), { recursive: true })).toHaveLength(1);
});

test.each(faultSets(IDS).map((ids) => [ids[0], ids]))("%s and others fail on a Studio that differs", async (_, ids) => {
  studio.faults = ids.map((id) => FAULTS[id]);
  const env = Object.assign({}, ...studio.faults.map((fault) => fault.env));
  const { code, result } = await live(["--yes", ...EVERYTHING, "--only", ids.join()], { env });
  expect([code, result.error?.reason]).toEqual([1, "ASSUMPTION_FAILED"]);
  expect(result.assumptions.filter(({ status, seen }) => status !== "failed" || /INTERNAL/.test(seen))).toEqual([]);
});

test("the page of assumptions has this table (update it with -u)", async () => {
  const path = join(ROOT, "docs/assumptions.md");
  const tables = ASSUMPTIONS.map(({ title, flag, assumptions }) => {
    const rows = assumptions.map(({ id, assumes, source }) => `| \`${id}\` | ${assumes} | ${source} |\n`);
    return `### ${title}${flag ? ` (\`${flag}\`)` : ""}\n\n| Check | We assume | Source |\n|---|---|---|\n${rows.join("")}`;
  });
  const [ownText] = readFileSync(path, "utf8").split(/^(?=### )/m);
  await expect(ownText + tables.join("\n")).toMatchFileSnapshot(path);
  expect([new Set(IDS).size, Object.keys(FAULTS)]).toEqual([IDS.length, IDS]);
});

describe("consent", () => {
  test.each([
    [[], {}, "CONFIRMATION_REQUIRED"],
    [["--yes"], { CZ_INTERRUPT_DECISION_MODE: "auto_reject" }, "REJECTED"],
    [["--yes", "--only", "job-row"], {}, "BAD_INPUT"],
    [["--yes", "--only", "turn-end"], {}, "BAD_INPUT"],
    [["--yes", "--topic", "orders"], {}, "BAD_INPUT"],
    [["--yes", "--report", "notes.txt"], {}, "BAD_INPUT"],
  ])("with %j and %j, nothing is sent", async (args, env, reason) => {
    const { result } = await live(args, { env, home: scratch({ "notes.txt": "mine" }) });
    expect([result.error.reason, result.delivery, studio.calls]).toEqual([reason, "not_sent", []]);
  });

  test("under the mode ask, --approve runs the checks", async () => {
    const options = { home: scratch(), env: { ...studio.env, CZ_INTERRUPT_DECISION_MODE: "ask" } };
    const { approval_id } = (await live(["--yes", "--only", "explain"], options)).result;
    expect(studio.calls).toEqual([]);
    const { result } = await call("cz-agent-oneshot", ["--approve", approval_id], options);
    expect(result).toMatchObject({ ok: true, summary: { held: 1 } });
  });
});

test("a schema that does not exist is one error, not many wrong assumptions", async () => {
  studio.faults[0].sql = [/^create table.*/, "select * from missing"];
  const { result } = await live(["--yes"]);
  expect(result).toMatchObject({ error: { reason: "SQL_FAILED" }, summary: { failed: 0 }, left_behind: [] });
});

test("a report has neither Studio's words nor anything about the account", async () => {
  studio.faults[0]["dataFile/addAndReturnId"] = () => ERROR;
  const home = scratch();
  const { result } = await live(["--yes", "--only", "task-save,run-log", "--report", "report.json"], { home });
  expect(result.assumptions).toMatchObject([{ status: "failed", detail: ERROR.message }, { status: "skipped" }]);
  const report = readFileSync(join(home, "report.json"), "utf8");
  expect(JSON.parse(report).assumptions[0].seen).toBe("the check ended with API_ERROR (IDE-SYSTEM_EXCEPTION)");
  expect(report).not.toMatch(/alice|secret_table|corp|127\.0|public|eyJ/);
});

describe("clean-up", () => {
  const SOME = ["--yes", "--only", "explain,stop-run,publish"];

  test.each(["dataFile/addAndReturnId", "adhoc/execute"])(
    "follows Ctrl-C, even while %s is on its way",
    async (path) => {
      studio.faults[0][path] = async (_, forward) => {
        interrupt();
        await pause(150);
        return forward();
      };
      const { result } = await live(SOME);
      expect([result.error.reason, result.summary.failed, result.left_behind]).toEqual(["INTERRUPTED", 0, []]);
    },
  );

  test("touches nothing else, even if Studio's listing ignores its filter", async () => {
    const { tasks } = studio.world.store;
    const { id } = await tasks.add({ name: "cz_doctor_mine", type: "sql", code: "" });
    studio.faults[0]["mcp/listFiles"] = ({ fileName, ...body }, forward) => forward(body);
    await live(["--yes", "--only", "task-save"]);
    expect(await studio.objects()).toEqual(["cz_doctor_mine"]);
    await tasks.remove([id]);
  });

  test("that fails names what is left, and the next command removes it", async () => {
    const home = scratch();
    studio.faults[0]["dataFile/deleteFile"] = () => ERROR;
    const { result } = await live(["--yes", "--only", "task-save"], { home });
    expect([result.error.reason, result.left_behind[0].error]).toEqual(["CLEANUP_FAILED", ERROR.message]);
    studio.faults = [{}];
    expect((await live(["--yes", "--only", "job-rows"], { home })).code).toBe(0);
  });

  test("after kill -9 is done by the next command, which leaves a running one alone", async () => {
    const home = scratch();
    const held = new Promise((resolve) => {
      studio.faults[0]["adhoc/execute"] = () => new Promise(resolve);
    });
    const first = start("cz-studio", [...LIVE, ...SOME], { home, env: studio.env });
    await held;
    const before = await studio.objects();
    await live(["--yes", "--only", "job-rows"], { home });
    expect([before.length, await studio.objects()]).toEqual([4, before]);
    first.child.kill("SIGKILL");
    await first.done;
    expect((await live(["--yes", "--only", "job-rows"], { home })).code).toBe(0);
  });
});
