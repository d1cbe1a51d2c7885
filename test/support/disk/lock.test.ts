import { spawnSync } from "node:child_process";
import { existsSync, readFileSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { lockPath, runAlone } from "../../../src/loops/remote/history/run-lock.ts";
import { isLockedBy, takeLock, withLock } from "../../../src/support/disk/lock.ts";
import { ownProcessMark } from "../../../src/support/processes.ts";
import { scratch, until } from "../../helpers/commands.ts";

const [pid, startedAt, system] = ownProcessMark().split(" ");
const endedPid = spawnSync("true").pid;
const ELSEWHERE = `${endedPid} 1 another-container`;

function lockOf(holder, ageMs = 0) {
  const path = join(scratch({ lock: holder }), "lock");
  const touch = () => utimesSync(path, new Date(), new Date(Date.now() - ageMs));
  touch();
  return { path, touch };
}

/** Tries the lock on a clock that moves a quarter of a second for each pause. */
async function attempt(path, duringPause = () => {}) {
  let waitedMs = 0;
  const clock = vi.spyOn(performance, "now").mockImplementation(() => waitedMs);
  onTestFinished(() => clock.mockRestore());
  const onWait = (isAlive) => {
    if (isAlive) throw "busy";
    waitedMs += 250;
    duringPause();
  };
  return takeLock(path, { onWait }).then(
    ({ release }) => release() ?? waitedMs,
    (thrown) => thrown,
  );
}

test.each([
  ["has ended", `${endedPid} ${startedAt} ${system}`, 0],
  ["has ended, on a system without start times", `${endedPid}  ${system}`, 0],
  ["is of release 2.1.0 and has ended", `${endedPid} 1`, 0],
  ["is of release 2.1.0 and runs, though it never touches the file", `${pid} ${startedAt}`, "busy"],
  ["was in another container", ELSEWHERE, 1750],
  ["left an id that is used again, on a system without start times", `${pid}  ${system}`, 1750],
])("an old lock whose holder %s", async (_, holder, outcome) => {
  expect(await attempt(lockOf(holder, 3_600_000).path)).toBe(outcome);
});

test.each([0, 3_600_000, -3_600_000])(
  "a holder in another container keeps its lock, with a clock %i ms behind",
  async (lag) => {
    const { path, touch } = lockOf(ELSEWHERE, lag);
    expect(await attempt(path, touch)).toBe("busy");
    expect(readFileSync(path, "utf8")).toBe(ELSEWHERE);
  },
);

test("a holder that has just died in another container is waited out", async () => {
  expect(await attempt(lockOf(ELSEWHERE).path)).toBe(10_250);
});

test("a lock shows its holder only while it is fresh", () => {
  const shown = [lockOf(`${ELSEWHERE} id`), lockOf(`${ELSEWHERE} id`, 60_000), lockOf(`${ELSEWHERE}-2 id`)];
  expect(shown.map(({ path }) => isLockedBy(path, ELSEWHERE))).toEqual([true, false, false]);
});

test("a holder keeps its lock fresh, in a form that release 2.1.0 can read", async () => {
  const path = join(scratch(), "lock");
  await withLock(path, async () => {
    utimesSync(path, 0, 0);
    expect(readFileSync(path, "utf8").split(" ").slice(0, 2)).toEqual([pid, startedAt]);
    await until(() => expect(statSync(path).mtimeMs).toBeGreaterThan(0));
  });
  expect(existsSync(path)).toBe(false);
});

test("of many that find a dead holder's lock, one at a time gets it", async () => {
  const { path } = lockOf(`${endedPid} 1`);
  let inside = 0;
  const work = async () => {
    const others = inside++;
    await new Promise(setImmediate);
    inside--;
    return others;
  };
  expect(await Promise.all([1, 2, 3, 4].map(() => withLock(path, work)))).toEqual([0, 0, 0, 0]);
});

test("a run that lost its lock while it slept may not send, and leaves the new holder's lock alone", async () => {
  const context = { stateDir: scratch(), target: "studio", interrupt: vi.fn() };
  const path = lockPath(context, "demo");
  const run = runAlone(context, "demo", async ({ assertHeld }) => {
    assertHeld();
    writeFileSync(path, ELSEWHERE);
    assertHeld();
  });
  await expect(run).rejects.toMatchObject({ reason: "BUSY", delivery: "not_sent" });
  expect([context.interrupt.mock.calls.length, readFileSync(path, "utf8")]).toEqual([1, ELSEWHERE]);
});
