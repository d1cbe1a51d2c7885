import { expect, test } from "vitest";
import { loopOf, planned, step } from "../../helpers/loops.ts";
import { WINDOWS } from "../../helpers/windows.ts";

const AT = "2026-03-15T02:00:00+08:00";
const BOTH = "'${window.start}>${window.end}'";
const MARCH = { from: "2026-03-01", to: "2026-03-10", step: "7d" };
const spec = (range, body = [step("sql", BOTH)], more = {}) => ({ mode: "driven", range, body, ...more });
const codeOf = async (loop) => (await planned(loop, AT)).iterations.map(({ steps }) => steps.at(-1).code);

test.each(WINDOWS)("the windows from %s to %s by %s", async (from, to, by, windows) => {
  expect(await codeOf(spec({ from, to, step: by }))).toEqual(windows.map((window) => `'${window}'`));
});

test("a parameter and a shell step can read the window", async () => {
  const body = [step("shell", "echo ${until} ${window.start}")];
  const [first] = await codeOf(spec(MARCH, body, { params: { until: "${window.end}" } }));
  expect(first).toBe("echo 2026-03-08 2026-03-01");
});

test("what a spec itself calls window keeps its meaning", async () => {
  const first = async (...args) => (await codeOf(spec(MARCH, ...args)))[0];
  expect(await first([step("sql", "select ${window}")], { params: { window: "30" } })).toBe("select 30");
  const steps = [step("sql", "select 1", { name: "window" }), step("sql", "${window.output}", { after: ["window"] })];
  expect(await first(steps)).toBe("${window.output}");
  for (const own of [step("python", 'window = bill()\nprint(f"${window.start}")'), step("sql", `select 1 -- ${BOTH}`)])
    expect(await first([own])).toBe(own.code);
});

test.each([
  ["a list", { mode: "driven", items: "a,b", body: [step("sql", BOTH)] }],
  ["a range of numbers", spec({ from: "1", to: "3" })],
  ["packed dates", spec(MARCH, undefined, { pack: 2 })],
])("%s has no window", async (_, loop) => {
  await expect(planned(loop, AT)).rejects.toThrow("${window.start} has a value only in a range of dates or hours");
});

test("a misspelt bound is refused", async () => {
  await expect(loopOf(spec(MARCH, [step("sql", "${window.stop}")]))).rejects.toThrow("${window.stop} has no parameter");
});
