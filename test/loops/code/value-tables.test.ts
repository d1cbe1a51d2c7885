// The values that ClickZetta's and DataWorks' pages give for each variable, through a real upstream.
import { describe, expect, test } from "vitest";
import { outputs, planned, rehearsed, step } from "../../helpers/loops.ts";

const DAYS = "2021-03-28,2021-03-29,2021-03-30,2021-03-31,2021-04-01";
const ROWS = [
  ["0016359810821", "Hubei Province", "30 to 40 years old", "Cancer"],
  ["0016359814159", "Unknown", "30 to 40 years old", "Cancer"],
];
const shellDays = { type: "shell", code: `echo a log line; echo ${DAYS}` };
const sqlRows = {
  type: "sql",
  code: `select 0; select * from (values ${ROWS.map((row) => `('${row.join("','")}')`)}) order by 1`,
};
const echoing = (variable, more) => [step("shell", `echo "${variable}"`, more)];
const twoRounds = {
  kind: "do-while",
  condition: { type: "shell", code: "[ ${dag.loopTimes} -lt 2 ] && echo True || echo False" },
};

describe("ClickZetta's For-each page", () => {
  test.each([
    ["dag_foreach_current()", ["1", "2", "3", "4"]],
    ["dag_loopArray()", Array(4).fill("1,2,3,4")],
    ["dag_loopTimes()", ["1", "2", "3", "4"]],
    ["dag_offset()", ["0", "1", "2", "3"]],
  ])("%s", async (aa, expected) => {
    expect(
      outputs(await rehearsed({ items: "1,2,3,4", body: [step("sql", "select '${aa}'", { params: { aa } })] })),
    ).toEqual(expected);
  });

  test("a temporary run's rows", async () => {
    expect(outputs(await rehearsed({ items: '[["1","abc"],["12","abc2"]]' }))).toEqual(["1,abc", "12,abc2"]);
  });

  test("its Python example is one item, as Python 3 prints it, though the page counts four", async () => {
    const run = await rehearsed({ upstream: { type: "python", code: "print (1,'abc',2,'djg');" } });
    expect([outputs(run), run.warnings]).toEqual([["1 abc 2 djg"], [expect.stringContaining("only commas separate")]]);
  });
});

describe("DataWorks' for-each pages", () => {
  test.each([
    ["${dag.loopDataArray}", [DAYS, DAYS]],
    ["${dag.foreach.current}", ["2021-03-28", "2021-03-29"]],
    ["${dag.offset}", ["0", "1"]],
    ["${dag.loopTimes}", ["1", "2"]],
    // Both tables say 2021-03-30. We follow the newer page's note: index 3 is the fourth element of the whole list.
    ["${dag.foreach.current[3]}", ["2021-03-31", "2021-03-31"]],
  ])("%s after a shell node", async (variable, expected) => {
    const values = outputs(await rehearsed({ upstream: shellDays, body: echoing(variable) }));
    expect([values.length, values.slice(0, 2)]).toEqual([5, expected]);
  });

  test.each([
    // The pages draw a table here; we write the rows as ClickZetta's temporary run takes them.
    ["${dag.loopDataArray}", [JSON.stringify(ROWS), JSON.stringify(ROWS)]],
    ["${dag.foreach.current}", ROWS.map((row) => row.join(","))],
    ["${dag.offset}", ["0", "1"]],
    ["${dag.loopTimes}", ["1", "2"]],
    ["${dag.foreach.current[0]}", ["0016359810821", "0016359814159"]],
    // The older page gives the uid for index 1. We follow the newer, which counts from 0.
    ["${dag.dag.foreach.current[1]}", ["Hubei Province", "Unknown"]],
    ["${dag.loopDataArray[1][0]}", ["0016359814159", "0016359814159"]],
  ])("%s after a SQL node", async (variable, expected) => {
    expect(outputs(await rehearsed({ upstream: sqlRows, body: echoing(variable) }))).toEqual(expected);
  });

  // The article's last table shows 3, 4, 5, 6 for this input. We follow its first, which follows from the code.
  test("packing", async () => {
    const part = (at) => step("sql", `select split_part('\${dag.foreach.current}', '#', ${at})`, { name: `sql0${at}` });
    const run = await rehearsed({ items: "1,2,3,4", pack: 2, body: [part(1), part(2)] });
    expect([run.iterations.map(({ item }) => item), outputs(run)]).toEqual([
      ["1#2", "3#4"],
      ["1|2", "3|4"],
    ]);
  });
});

describe("DataWorks' do-while pages", () => {
  test.each([
    ["${dag.input}", shellDays, [DAYS, DAYS]],
    ["${dag.input[${dag.offset}]}", shellDays, ["2021-03-28", "2021-03-29"]],
    ["${dag.input.length}", shellDays, ["5", "5"]],
    ["${dag.loopTimes} ${dag.offset}", shellDays, ["1 0", "2 1"]],
    ["${dag.input}", sqlRows, [JSON.stringify(ROWS), JSON.stringify(ROWS)]],
    // These pages put a space after each comma. We follow the for-each pages, which do not.
    ["${dag.input[${dag.offset}]}", sqlRows, ROWS.map((row) => row.join(","))],
    ["${dag.input.length}", sqlRows, ["2", "2"]],
    // The older page gives the uid. We follow the newer.
    ["${dag.input[0][1]}", sqlRows, ["Hubei Province", "Hubei Province"]],
    ["${dag.loopTimes} ${dag.offset}", sqlRows, ["1 0", "2 1"]],
  ])("%s (%#)", async (variable, upstream, expected) => {
    expect(outputs(await rehearsed({ ...twoRounds, upstream, body: echoing(variable) }))).toEqual(expected);
  });

  test.each([
    ["sql", "select case when count(1) > 0 and ${dag.offset} <= 9 then true else false end", 11],
    ["shell", 'if [ ${dag.loopTimes} -lt 5 ]; then echo "TRUE"; else echo false; fi', 5],
    ["python", "print(${dag.loopTimes} < ${dag.input.length})", 3],
  ])("a condition in %s", async (type, code, rounds) => {
    const run = await rehearsed({ kind: "do-while", items: "a,b,c", body: echoing("x"), condition: { type, code } });
    expect([run.status, run.iterations.length]).toEqual(["succeeded", rounds]);
  });
});

test.each([
  ["bizdate", "20230921"],
  ["sys_biz_day", "2023-09-21"],
  ["sys_biz_datetime", "2023-09-21 18:00:00"],
  ["sys_plan_day", "2023-09-22"],
  ["sys_plan_datetime", "2023-09-22 18:00:00"],
  ["sys_plan_timestamp", String(Date.parse("2023-09-22T10:00:00Z"))],
  ["$[yyyy-MM-dd HH:mm:ss.SSSZZ]", "2023-09-22 18:00:00.000+08:00"],
  ["$[yyyy-MM-dd, -1y, -1mon, -1d]", "2022-08-21"],
  ["$[yyyyMMdd, 9d, 4mon, 30d, -1d]", "20240301"],
  ["$[yyyyMMdd, -22d, 6mon]", "20240229"],
  ["$[HH:mm, -90m]", "16:30"],
  ["$[yyyy-MM-01]", "2023-09-01"],
  ["dt=$[yyyyMMdd]/r${dag.offset}", "dt=20230922/r0"],
  ["last_day_of_month('yyyy-MM-dd', '-1mon')", "2023-08-31"],
  ["first_day_of_week()", "2023-09-18"],
  ["get_day_of_week('yyyy-MM-dd', 3, '-1w')", "2023-09-13"],
  ["day_of_week('-1d')", "4"],
  ["week_of_year()", "38"],
  ["biz_timestamp(-1d)", "1695225600000"],
  ["$[yyyymmdd-1]", "20230921"],
  ["$[yyyy-mm-dd hh24:mi:ss-1/24]", "2023-09-22 17:00:00"],
  ["$[add_months(yyyymm,-1)]", "202308"],
  ["${yyyymmdd-7*1}", "20230914"],
  ["$bizdate", "20230921"],
])("the time parameter %s", async (p, value) => {
  const { iterations } = await planned({ items: "a", body: [step("sql", "'${p}'", { params: { p } })] });
  expect(iterations[0].steps[0].code).toBe(`'${value}'`);
});
