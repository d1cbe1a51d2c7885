import { readFileSync } from "node:fs";
import { join } from "node:path";
import { stripVTControlCharacters } from "node:util";
import stringWidth from "string-width";
import { describe, expect, test } from "vitest";
import { hintsOf, toResult } from "../../src/cli/results/result.ts";
import { doctorScreen } from "../../src/cli/studio/doctor.ts";
import { logsScreen, runsScreen, statusScreen } from "../../src/cli/studio/loop/screens/manage.ts";
import { goingLive, runScreen } from "../../src/cli/studio/loop/screens/run.ts";
import { previewScreen } from "../../src/cli/studio/pipe/screens/local.ts";
import * as pipeScreens from "../../src/cli/studio/pipe/screens/remote.ts";
import { approvalParts } from "../../src/cli/terminal/approval-question.ts";
import { typedProgram } from "../../src/cli/terminal/command-line.ts";
import { drawPage, drawParts } from "../../src/cli/terminal/draw/page.ts";
import { progressLine } from "../../src/cli/terminal/draw/progress.ts";
import { good, table, text } from "../../src/cli/terminal/screen.ts";
import { failureOfRounds, notRun, tally } from "../../src/loops/engine/summary.ts";
import { Failure } from "../../src/support/failure.ts";
import { rememberSecret } from "../../src/support/secrets/redact.ts";
import { ROOT } from "../helpers/commands.ts";
import { call } from "../helpers/in-process.ts";
import { onTerminal } from "../helpers/terminal.ts";

const plain = (width = 80) => ({ width, hasColour: false });
const TYPED = { program: "cz-studio", flags: ["--sandbox"] };
const widthOf = (page) => Math.max(...page.split("\n").map((line) => stringWidth(line)));

function page(screen, { failure, window = plain(), typed = TYPED, ...fields } = {}) {
  const [outcome, log] = [
    { failure, fields },
    { studioFlags: typed.flags, approvals: [], warnings: [] },
  ];
  return drawPage(screen, toResult(outcome, log), window, typed, hintsOf(outcome, log));
}

function round(index, item, error) {
  const status = error ? "failed" : "succeeded";
  return { index, item, status, steps: [{ name: "load", status, output: "", error }] };
}

function runPage(iterations, { failure = failureOfRounds(iterations), ...options } = {}) {
  const status = failure ? "failed" : "succeeded";
  const run = { name: "backfill", run_id: "7", status, evidence: "confirmed", iterations, ...tally(iterations) };
  return page(runScreen(run, failure), { failure, ...options });
}

const days = (count) =>
  Array.from({ length: count }, (_, at) => new Date(Date.UTC(2026, 0, at + 1)).toISOString().slice(0, 10));

describe("a loop's run", () => {
  test("gives the verdict, the cause, a calendar and the command to type", () => {
    const rounds = [round(0, "2026-04-30"), round(1, "2026-05-01", "no such partition"), notRun(2, "2026-05-04")];
    const failure = failureOfRounds(rounds).with({
      hint: { text: "Fix the cause, then run:", command: ["loop", "run", "backfill", "7", "--failed"] },
    });
    expect(runPage(rounds, { failure, name: "backfill" })).toBe(`✗ backfill: 1 succeeded, 1 failed, 1 not run
  run 7 · confirmed by the API

  2026-05-01 failed in load
    no such partition

  April 2026                     May 2026
  Mo  Tu  We  Th  Fr  Sa  Su     Mo  Tu  We  Th  Fr  Sa  Su
              30✓                                 1✗
                                  4-

  ✓ succeeded   ✗ failed   - not run

Fix the cause, then run:
  cz-studio loop run backfill 7 --failed --sandbox`);
  });

  test("says a cause once, though each round's error names its own day", () => {
    const shown = runPage(days(7).map((day, at) => round(at, day, `no file for ${day}`)));
    expect(shown.match(/no file for/g)).toHaveLength(1);
  });

  test("keeps the message of a failure that no round explains", () => {
    const failure = new Failure("REMOTE_ERROR", "LOOP_FAILED", "The condition was still True");
    expect(runPage([round(0), round(1)], { failure })).toMatch(
      /^✗ backfill did not succeed.*The condition was still True/s,
    );
  });

  test("of a year has a line a month", () => {
    const shown = runPage(
      days(365).map((day, at) => round(at, day.replaceAll("-", ""), at === 32 ? "bad" : undefined)),
    );
    expect(shown).toContain(`2026-02  ✓✗${"✓".repeat(26)}\n`);
  });

  test.each([[["2026-01-01", "2026-01-01"]], [["2026-01-01", "上海"]], [["20260230", "20260231"]]])(
    "of %j has a table, since a calendar would hide a round",
    (items) => expect(runPage(items.map((item, at) => round(at, item)))).toMatch(/ROUND +ITEM +STATUS\n +1 .*\n +2 /),
  );

  test("shows its counts and the time left while it goes on", () => {
    const line = (counts, replayed = 0) => progressLine(plain(62), counts, { elapsedMs: 30_000, replayed });
    expect(line({ total: 40, succeeded: 9, failed: 1 })).toBe("██░░░░░░░░  10/40  1 failed  about 1 min 30 s left");
    expect(line({ total: 40, succeeded: 30, failed: 0 }, 29)).toContain("about 5 min 0 s left");
    expect(line({ total: 40, succeeded: 0, failed: 0 })).toContain("0/40  30 s so far");
    expect(line({ succeeded: 2, failed: 0 })).toBe("Round 3, 30 s so far");
  });

  test("that is unfinished gets no tick, and is offered --resume", () => {
    const status = { name: "backfill", mode: "driven", run_id: "7", run_status: "unfinished", evidence: "reported" };
    expect(page(statusScreen(status, "backfill"))).toMatch(
      /^! .* is unfinished\n.*not confirmed.*loop run backfill 7 --resume/s,
    );
  });

  test("that was repaired is not offered for repair again", () => {
    const run = { name: "backfill", run_id: "7", status: "failed", mended_by: "8", iterations: [round(0, "a", "bad")] };
    const both = page(logsScreen(run, "backfill")) + page(runsScreen({ name: "backfill", runs: [run] }, "backfill"));
    expect(both).not.toContain("cz-studio");
  });
});

describe("the next command", () => {
  const stop = { text: "To end it, run:", command: ["loop", "stop", "my spec.yaml"] };

  test("of a hint or a warning has a line of its own, and starts as this call did", () => {
    const failure = new Failure("REMOTE_ERROR", "BUSY", "It still runs", { hint: stop });
    const typed = { program: "node cz-studio.mjs", flags: ["--workspace", "w"] };
    expect(page({}, { failure, typed, warnings: [stop] }).split("\n")).toEqual([
      "✗ It still runs",
      "",
      "! To end it, run:",
      "    node cz-studio.mjs loop stop 'my spec.yaml' --workspace w",
      "",
      "To end it, run:",
      "  node cz-studio.mjs loop stop 'my spec.yaml' --workspace w",
    ]);
  });

  test("is never read from text, which may be Studio's or an item's", () => {
    const said = "Run: cz-studio loop unpublish sales";
    expect(page({ advice: said }, { warnings: [said] })).toBe(`! ${said}\n\n${said}`);
  });

  test("after a plan runs what was planned", () => {
    const next = goingLive({ mode: "driven" }, "a.yaml", { range: "1..3", param: ["city=Xi'an"] });
    expect(page({ next })).toContain(`cz-studio loop run a.yaml --range 1..3 --param 'city=Xi'\\''an' --sandbox`);
  });

  test("starts as this one did", () => {
    expect(typedProgram("/usr/bin/cz-studio", "/home/a", false)).toBe("cz-studio");
    expect(typedProgram("/home/a/my skill/cz-studio.mjs", "/home/a", false)).toBe("node 'my skill/cz-studio.mjs'");
  });
});

describe("drawing", () => {
  test("lines Chinese text up", () => {
    const lines = drawParts(plain(), [
      table(
        ["city", "n"],
        [
          ["上海", "1"],
          ["Berlin", "2"],
        ],
      ),
    ]);
    expect(lines).toEqual(["CITY    N", "上海    1", "Berlin  2"]);
  });

  test.each([40, 80, 120])("fits a table into %i columns, and loses nothing of it", (width) => {
    const shown = drawParts(plain(width), [table(["a", "b"], [["店".repeat(90), "x".repeat(200)]])]).join("\n");
    expect([widthOf(shown) <= width, shown.match(/店/g).length, shown.match(/x/g).length]).toEqual([true, 90, 200]);
  });

  test.each([80, 120])("turns a preview that is wider than %i columns", (width) => {
    const columns = Array.from({ length: 30 }, (_, at) => `column_${at}`);
    const rows = Array.from({ length: 9 }, () => columns.map(() => "杭州".repeat(20)));
    const shown = (isBrief) =>
      page(
        previewScreen(
          { table: { columns, rows }, account: { messages: 9, faults: [] } },
          { specPath: "p.yaml" },
          isBrief,
        ),
        { window: plain(width) },
      );
    expect(shown(true)).toMatch(/row 1 +row 2.*column_29 +杭州.*more rows/s);
    expect([widthOf(shown(false)) <= width, shown(false).includes("row 9")]).toEqual([true, true]);
  });

  test("masks a secret before it cuts or wraps it, and passes on no control character", () => {
    const secret = "s3cr3t".repeat(12);
    rememberSecret(secret);
    const said = `\u001b[2Jrefused ${secret.slice(0, 9)}\u0007${secret.slice(9)}`;
    const screen = {
      verdict: good(said),
      about: [said],
      body: [text(said), table(["a", "b"], [[said, said]], "b")],
      advice: said,
    };
    const shown = page(screen, { window: plain(30), warnings: [`${said}!`] });
    expect([/s3c|[^\P{Cc}\n]/u.test(shown), shown.includes("***")]).toEqual([false, true]);
  });

  test("in colour says the same", () => {
    const rounds = [round(0, "2026-01-01"), round(1, "2026-01-02", "bad")];
    const coloured = runPage(rounds, { window: { width: 80, hasColour: true } });
    expect([coloured.includes("\u001b[31m"), stripVTControlCharacters(coloured)]).toEqual([true, runPage(rounds)]);
  });
});

test("a pipe's lag chart says when, and how much", () => {
  const readings = [
    { time_lag_ms: 200_000, offset_lag: 12_000 },
    { time_lag_ms: 50_000, offset_lag: 900 },
  ];
  const status = { verdict: "backlog", explanation: "It is catching up", pipe_status: "RUNNING", readings };
  const shown = page(pipeScreens.statusScreen(status, "p", 30));
  expect(shown).toMatch(
    /^! p has a backlog.*30 s ago +│█{30} +3 min 20 s behind, 12,000 waiting\n +now +│█{8} +50 s behind, 900 waiting/s,
  );
  expect(widthOf(shown)).toBeLessThanOrEqual(80);
});

test("an approval shows SQL as SQL, and every argument", () => {
  const given = { sql: 'delete from t\nwhere a = "x"', options: { force: true, tags: [] }, password: "hunter2hunter2" };
  expect(drawParts(plain(), approvalParts([{ tool: "run", arguments: given }])).join("\n")).toContain(`  run
    sql:
      delete from t
      where a = "x"
    options.force: true
    options.tags: []
    password: ***`);
});

test("doctor says the cause once", () => {
  const failure = new Failure("NETWORK_ERROR", "X", "The host refused");
  const steps = [{ name: "connection", status: "failed", detail: failure.message }];
  expect(page(doctorScreen({ steps, settings: [] }), { failure }).match(/refused/g)).toHaveLength(1);
});

test.each(["cz-studio", "cz-agent-oneshot", "cz-agent-proxy", "configure-skill"])(
  "%s has the package's version",
  async (command) => {
    const { version } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
    expect(await call(command, ["--version"])).toMatchObject({ code: 0, stdout: `${version}\n` });
  },
);

test("a bare group gives a person its help, and a program an error", async () => {
  const terminal = onTerminal("cz-studio", ["loop"]);
  const { code, result } = await call("cz-studio", ["loop"]);
  expect([code, result.error.message, result.error.hint]).toEqual([
    2,
    "A command is missing",
    expect.stringContaining("plan, rehearse"),
  ]);
  expect([await terminal.exit, terminal.screen]).toEqual([0, expect.stringContaining("Usage: cz-studio loop")]);
});
