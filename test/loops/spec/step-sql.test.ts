import { describe, expect, test } from "vitest";
import { locateStatement } from "../../../src/loops/spec/statement-lines.ts";
import { scratch } from "../../helpers/commands.ts";
import { call } from "../../helpers/in-process.ts";
import { loopOf, planned, rehearsed, step } from "../../helpers/loops.ts";

const HEAD = "kind: for-each\nname: demo\nmode: driven\nitems: a\nbody:\n  - name: s\n    type: sql\n";
const block = (...lines) => `${HEAD}    code: |\n${lines.map((line) => `      ${line}\n`).join("")}`;
const sqlLoop = (code, more) => ({ mode: "driven", items: "a", body: [step("sql", code)], ...more });

describe("SQL that would not run as written", () => {
  test.each([
    [
      block("select 1;", "", "set a=b", "insert into t values (1)"),
      'loop.yaml line 11: step "s": "set a=b" has no semicolon',
    ],
    [block("select 1;", "select '${hiveconf:day}'"), 'line 10: step "s": ${hiveconf:day} is a Hive variable'],
    [block("insert into t values ('5 o'clock'); delete from t"), 'line 9: step "s": a quote is never closed'],
  ])("is refused with its line: %#", (spec, message) => expect(loopOf(spec)).rejects.toThrow(message));

  test("is judged without its variables and comments", async () => {
    const code = "-- was ${hiveconf:day}\nuse schema s_${dag.offset};\nselect '${item.a'(}'";
    const { iterations } = await planned(sqlLoop(code, { items: [{ "a'(": "x" }] }));
    expect(JSON.stringify(iterations)).toContain("use schema s_0;\\nselect 'x'");
  });

  test("has a way to write ${name} as text, which the refusal gives", async () => {
    const { hint } = await loopOf(sqlLoop("select 'Dear ${name}'")).catch((error) => error);
    expect(hint).toContain("concat('$', '{name}')");
    const { iterations } = await rehearsed(sqlLoop("select concat('Dear $', '{name}')"));
    expect(iterations[0].steps[0].output).toBe("Dear ${name}");
  });
});

describe("a value after a set that turns backslash escapes off", () => {
  const after = (setting, item) =>
    planned(sqlLoop(`set ${setting}; select '\${dag.foreach.current}'`, { items: [item] }));

  test.each([
    ["cz.sql.string.literal.escape.mode = quote", "D'Arcy"],
    ["cz.sql.string.literal.escape.mode = 'QUOTE'", "C:\\data"],
    ["cz.sql.translation.mode = postgresql", "D'Arcy"],
  ])("is refused if it needs one: %s, %s", (setting, item) =>
    expect(after(setting, item)).rejects.toThrow("turns backslash escapes off"),
  );

  test.each([
    ["cz.sql.string.literal.escape.mode = quote", '{"a":\n1}', '{"a":\n1}'],
    ["cz.sql.string.literal.escape.mode = quote_backslash", "D'Arcy", "D\\'Arcy"],
    ["cz.sql.double.quoted.identifiers = true", "D'Arcy", "D\\'Arcy"],
  ])("is written for that mode: %s", async (setting, item, written) => {
    const { iterations } = await after(setting, item);
    expect(iterations[0].steps[0].code).toBe(`set ${setting}; select '${written}'`);
  });
});

describe("a statement's line", () => {
  test.each([
    ["a block", block("set a=b;", "-- why; not", "select '${dag.offset};'; select", "  2"), [9, 11, 11]],
    [
      "a folded block",
      `${HEAD}    code: >- # select\n      select 1;\n\n      select\n      2;\n      select 3\n`,
      [9, 11, 13],
    ],
    ["plain text", `${HEAD}    code: select 1;\n      select 2;\n      select 3\n`, [8, 9, 10]],
    ["a quoted line", `${HEAD}    code: "select '\\u4e2d';\\nselect 2;\\nselect 3"\n`, [8, 8, 8]],
    ["Windows line ends", block("select 1;", "select 2;", "select 3").replaceAll("\n", "\r\n"), [9, 10, 11]],
  ])("is found in %s", async (_, spec, lines) => {
    const loop = await loopOf(spec);
    expect(lines.map((_, index) => locateStatement(loop, "s", index))).toEqual(
      lines.map((at) => `loop.yaml line ${at}`),
    );
  });

  test("is found in a file of SQL", async () => {
    const loop = await loopOf(`${HEAD}    file: load.sql\n`, { "load.sql": "\uFEFFselect 1;\r\n\r\nselect 2;\r\n" });
    expect(locateStatement(loop, "s", 1)).toMatch(/loop.yaml line 8, load.sql line 3$/);
  });

  test("follows its error in a rehearsal", async () => {
    const { failure } = await rehearsed(block("select 1;", "select 2;", "selct 3;", "select 4"));
    expect(failure.message).toContain("(loop.yaml line 11)");
  });
});

describe("the output of a write", () => {
  const purge = (code) => ({ name: "purge", type: "sql", code });
  const doWhile = (code) => ({
    kind: "do-while",
    body: [purge(code)],
    condition: { type: "sql", code: "select '${purge.output}' > 0" },
  });

  test.each(["delete from t where old", "with a as (select 1) insert into t select * from a; set a=b"])(
    "cannot decide whether a loop goes on: %s",
    (code) =>
      expect(loopOf(doWhile(code))).rejects.toThrow(/line \d+: step "purge" has no output: it ends in (DELETE|INSERT)/),
  );

  test("can, once the step ends in a query", async () => {
    const loop = await loopOf(
      doWhile("delete from t where old; with a as (select 1) select count(*) from t where old"),
    );
    expect(loop.warnings).toEqual([]);
  });

  test("draws only a warning where a script prints it", async () => {
    const body = [purge("delete from t"), step("shell", "echo '${purge.output}'", { after: "purge" })];
    const { warnings } = await loopOf({ mode: "driven", items: "a", body });
    expect(warnings).toEqual([expect.stringContaining("${purge.output} is empty")]);
  });
});

test("a script's run gives the line of the statement that failed", async () => {
  const spec = block("set a=b;", "select 1;", "selct 3").replace("mode: driven", "mode: script");
  const { result } = await call("cz-studio", ["loop", "run", "l.yaml", "--sandbox"], {
    home: scratch({ "l.yaml": spec }),
  });
  expect(result.error.message).toContain("(l.yaml line 11)");
});
