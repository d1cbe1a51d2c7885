import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { epochMicros } from "../../../src/sql/local/results.ts";
import { quoteString } from "../../../src/sql/quote.ts";
import { localSql } from "../../helpers/local-sql.ts";

const { rows, run } = localSql();

describe("values", () => {
  test.each([
    ["12 ^ 10, 1 | 2 & 4, 7 div 2, -7 div 2, !true, 1 == 1, null <=> null", [6, 1, 3, -3, false, true, true]],
    ["7 / 2, 1 / 0, 1.5 / 0, 1.5D % 0, 127Y + 1, '3' + 4", [3.5, null, null, null, 128, 7]],
    [
      "0.1 + 0.2, 2.0 / 3, -2.0 / 3, 5.5 % 2, typeof(1.00 * 12)",
      ["0.3", "0.666667", "-0.666667", "1.5", "decimal(6,2)"],
    ],
    ["12345678901234567.89 / 3, 9999999999999999.99 * 100", ["4115226300411522.630000", "999999999999999999.00"]],
    [
      "int(2.9), int(-2.9D), int('2e1'), int('+2'), int(' 02 '), int('1_0'), int(3000000000)",
      [2, -2, null, null, 2, null, null],
    ],
    ["cast(9.995 as decimal(4,2)), cast(100 as decimal(4,2)), cast('销售额' as varchar(2))", ["10.00", null, "销售"]],
    ["string(0.50), string(1D), string(timestamp '2026-03-01 00:00:00.10')", ["0.50", "1.0", "2026-03-01 00:00:00.1"]],
    [
      "date('2026-03'), date('epoch'), timestamp('2026-03-01 24:00:00'), bigint(timestamp '1970-01-01 08:00:09.9')",
      ["2026-03-01", null, null, 9],
    ],
    ["cast(array('1', 'x') as array<int>), cast(struct(1.9) as struct<n:int>)", [[1, null], { n: 1 }]],
    [
      "'abc' > 1, '10' > 9, '10' > '9', date '2026-03-01' = '2026-03-01', '2' in (1, 2)",
      [null, true, false, true, true],
    ],
    ["array(7)[0], array(7)[1], array(7)[-1], map(0, 'z')[0], named_struct('a', 1).A", [7, null, null, "z", 1]],
    [String.raw`"it's", 'a\'b\tc', 'a''b', r'\n', 'n' || 1 || null`, ["it's", "a'b\tc", "ab", "\\n", null]],
    [
      "date '2026-01-31' + interval 1 month, date '2026-03-01' - interval '1' hour",
      ["2026-02-28", "2026-02-28 23:00:00"],
    ],
    ["date '2026-03-02' - date '2026-03-01', interval '1-2' year to month", ["1 00:00:00.000000000", "1-2"]],
    [
      "9007199254740993, 1 + 2 * 3 || '', 'ab' not like any ('a%', 'b%'), not 1 between 2 and 3",
      ["9007199254740993", "7", true, true],
    ],
  ])("%s", async (list, expected) => {
    expect(await rows(`select ${list}`)).toEqual([expected]);
  });

  test("JSON is cast alike by :: and by CAST, and what does not fit is NULL", async () => {
    const values = ["19.99", "true", '"12"', '"abc"', "null", '{"a":2}', "[1,2]", "9007199254740993"];
    const from = `from values ${values.map((one) => `(json '${one}')`).join(", ")} t(j)`;
    expect(await rows(`select j::bigint, cast(j as string), cast(j as decimal(4,1)), j::array<int> ${from}`)).toEqual([
      [19, "19.99", "20.0", null],
      [1, "true", "1.0", null],
      [12, "12", "12.0", null],
      [null, "abc", null, null],
      [null, null, null, null],
      [null, '{"a":2}', null, null],
      [null, "[1,2]", null, [1, 2]],
      ["9007199254740993", "9007199254740993", null, null],
    ]);
  });

  test("a JSON key is never read as a path or an index", async () => {
    const object = `parse_json('{"a.b":1,"*":2,"0":3,"~/":4}')`;
    expect(
      await rows(
        `select j['a.b']::int, j['*']::int, j['0']::int, j['~/']::int, j[0], json '[5]'['0'], 'x'::json from values (${object}) t(j)`,
      ),
    ).toEqual([[1, 2, 3, 4, null, null, '"x"']]);
  });

  test("any text comes back as it was written", async () => {
    const texts = fc.sample(fc.string({ unit: fc.constantFrom(..."'\"\\\0\n$1;-店😀d") }), { seed: 15, numRuns: 60 });
    expect(await rows(`select ${texts.map((text) => `concat(${quoteString(text)})`).join(", ")}`)).toEqual([texts]);
  });

  test("a random argument is drawn once, and deep nesting stays small", async () => {
    const many = "from explode(sequence(1, 200))";
    expect(await rows(`select count(*) ${many} where nullif(int(rand() * 2), 0) = 0`)).toEqual([[0]]);
    const nested = Array.from({ length: 8 }).reduce((inner) => `string(date_add(${inner}, 1))`, "d");
    expect(await rows(`select ${nested} from values ('2026-03-01') t(d) group by ${nested}`)).toEqual([["2026-03-09"]]);
  });
});

describe("settings", () => {
  test("times are in UTC+8 until a setting says otherwise, and only for its script", async () => {
    expect(
      await rows("set cz.sql.timezone = America/New_York; select timestamp(0), unix_timestamp('1970-01-01')"),
    ).toEqual([["1969-12-31 19:00:00", 18000]]);
    expect(await rows("set cz.sql.timezone='UTC+00'; select hour(timestamp(0))")).toEqual([[0]]);
    const { rows: cells, timeZone, types } = await run("set cz.anything.else=1; select timestamp_micros(-1)");
    expect([cells, types]).toEqual([[["1970-01-01 07:59:59.999999"]], ["timestamp_ltz"]]);
    expect(epochMicros(cells[0][0], timeZone)).toBe(-1n);
  });

  test("strict modes turn NULLs into failures", async () => {
    await expect(run("set cz.sql.cast.mode=strict; select int('x')")).rejects.toThrow("cannot cast x to int");
    expect(await rows("set cz.sql.cast.mode=strict; select try_cast('x' as int), int(null)")).toEqual([[null, null]]);
    await expect(run("set cz.sql.arithmetic.mode=strict; select 1 / 0")).rejects.toThrow("divide by zero");
    await expect(run("set cz.sql.time.parser.strict.mode=true; select to_date('x', 'yyyy')")).rejects.toThrow(
      "cannot cast",
    );
  });

  test("double quotes can be made to quote names, and text to be cut to an integer", async () => {
    expect(await rows('set cz.sql.double.quoted.identifiers=true; select "a b" from values (1) t(`a b`)')).toEqual([
      [1],
    ]);
    expect(await rows("set cz.sql.cast.string.to.integer.allow.truncate=true; select int('2.9')")).toEqual([[2]]);
  });
});

describe("queries", () => {
  const orders = "values (1, 'a', 10), (2, 'a', 30), (3, null, 5) o(id, store, amount)";
  const stores = "values ('a', '北'), ('b', '南') s(store, region)";

  test.each([
    ["NULL sorts as the smallest", `select store from ${orders} order by store, id`, [[null], ["a"], ["a"]]],
    ["and so in a window", `select id from ${orders} qualify row_number() over (order by store desc, id) = 3`, [[3]]],
    [
      "an alias may shadow the column it sums",
      `select store s, sum(amount) amount from ${orders} group by s having amount > 5 order by sum(amount)`,
      [["a", 40]],
    ],
    [
      "a lambda may stand in HAVING",
      `select store from ${orders} group by 1 having concat_ws('-', sort_array(collect_set(id))) = '1-2'`,
      [["a"]],
    ],
    [
      "USING merges its column",
      `select * except (id, amount) from ${orders} full join ${stores} using (store) where id is null`,
      [["b", "南"]],
    ],
    [
      "an anti join keeps the left side",
      `select * from ${stores} left anti join ${orders} on s.store = o.store`,
      [["b", "南"]],
    ],
    [
      "a subquery sees the outer row",
      `select (select max(amount) from ${orders} where o.store = s.store) from ${stores} order by 1`,
      [[null], [30]],
    ],
    [
      "IN brings both sides to one type",
      `select id from ${orders} where id in (select '2' union all select 'x')`,
      [[2]],
    ],
    ["so does UNION", "select '10' n union all select 2 order by n desc limit 1 offset 1", [[2]]],
    [
      "WITH may reuse a name",
      "with t as (select 1 n), u(m) as (with t as (select n + 1 n from t) select n from t) select n, m from t, u",
      [[1, 2]],
    ],
    [
      "grouping sets",
      `select store, count(*) from ${orders} where id < 3 group by store grouping sets ((store), ()) order by 1`,
      [
        [null, 2],
        ["a", 2],
      ],
    ],
    [
      "LATERAL VIEW drops a row with no items, unless OUTER",
      "select id, a, b from values (1, array()), (2, array(7)) t(id, l) lateral view outer explode(l) x as a lateral view explode(split('p', ',')) y as b order by id",
      [
        [1, null, "p"],
        [2, 7, "p"],
      ],
    ],
    [
      "explode may stand beside other columns",
      "select 'k', explode(array(1, 2)) as n",
      [
        ["k", 1],
        ["k", 2],
      ],
    ],
  ])("%s", async (_, query, expected) => {
    expect(await rows(query)).toEqual(expected);
  });

  test("columns are named as written, and a repeated name is told apart", async () => {
    const { columns } = await run("select a, t.a, count(*), 1 as 数量 from values (1) t(a) group by a");
    expect(columns).toEqual(["a", "a:1", "count(*)", "数量"]);
  });
});
