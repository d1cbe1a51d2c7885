import { describe, expect, test } from "vitest";
import { parseSince } from "../../src/support/parsing/since.ts";
import { pipeStudio } from "../helpers/pipe-studio.ts";
import { KAFKA, record } from "../helpers/pipes.ts";

const TRACED = { startFrom: "earliest", keep: ["partition", "offset", "value"], partitionBy: "__kafka_timestamp__" };
const ID = { name: "id", type: "BIGINT" };
const THREE = [{ id: 0 }, { id: 1 }, { id: 2 }];
const HOUR = 3_600_000;
const many = (count, message) => Array.from({ length: count }, (_, at) => message(at));

async function applyFixes(studio, { findings }) {
  for (const sql of findings.flatMap(({ statements }) => statements)) await studio.sql(sql);
}

describe("doubled and missing records", () => {
  test("a new group from earliest doubles them, a deleted row is missing, and the statements put both right", async () => {
    const studio = pipeStudio(...THREE);
    await studio.create(TRACED);
    await studio.rebuild({ ...TRACED, kafka: { ...KAFKA, groupId: "again" } }, { allowNewPosition: true });
    studio.produce({ id: 3 });
    await studio.sql("delete from t where id = 3");
    const checked = await studio.pipe("check");
    expect(checked).toMatchObject({
      verdict: "wrong",
      findings: [
        { kind: "doubled", count: 3, first: "partition 0 offset 0" },
        { kind: "missing", count: 1, first: "partition 0 offset 3" },
      ],
    });
    expect(checked.statements.filter((sql) => /FROM t\b/.test(sql) && !sql.includes("`pt_date` >="))).toEqual([]);
    await applyFixes(studio, checked);
    expect(await studio.ids()).toEqual([0, 1, 2, 3]);
    expect(await studio.pipe("check")).toMatchObject({ verdict: "right", audited: { rows: 4, records: 4 } });
  });

  test("a new group from latest skips one; the topic's own gap, a filtered record and a waiting one are not losses", async () => {
    const at = (offset, id = offset) => record({ id }, { offset });
    const studio = pipeStudio(at(0), at(1, -1), at(5));
    const spec = { ...TRACED, where: "j['id']::int >= 0" };
    await studio.create(spec);
    await studio.pipe("pause");
    studio.produce(at(6));
    expect(await studio.pipe("check")).toMatchObject({
      findings: [],
      differences: [],
      audited: { records: 3, waiting: 1 },
    });
    await studio.pipe("drop");
    await studio.create({ ...spec, startFrom: "latest", kafka: { ...KAFKA, groupId: "again" } });
    studio.produce(at(7));
    expect((await studio.pipe("check")).findings).toMatchObject([
      { kind: "missing", count: 1, first: "partition 0 offset 6" },
    ]);
  });

  test("what came before a start at latest is not a loss, and --since sets the window", async () => {
    const ago = (hours, offset) => record({ id: offset }, { offset, ts: Date.now() - hours * HOUR });
    const studio = pipeStudio(ago(50, 0));
    await studio.create({ ...TRACED, startFrom: "latest" });
    studio.produce(ago(40, 1), ago(30, 2), ago(1, 3));
    await studio.sql("delete from t where id = 2");
    expect((await studio.pipe("check")).verdict).toBe("right");
    expect(await studio.pipe("check", { since: "3d" })).toMatchObject({
      audited: { before_start: 1 },
      findings: [{ kind: "missing", count: 1, first: "partition 0 offset 2" }],
    });
  });

  test("other messages at the same offsets are not offered for deletion", async () => {
    const studio = pipeStudio(record({ id: 1 }), record({ id: 2 }));
    await studio.create(TRACED);
    expect((await studio.pipe("check")).findings).toMatchObject([{ kind: "reused_offset", count: 1, statements: [] }]);
  });

  test("a query that fails is named, and nothing is claimed for it", async () => {
    const studio = pipeStudio(...THREE);
    await studio.create(TRACED);
    studio.tamper = (sql) => (sql.includes("cz_topic") ? "select * from forbidden" : sql);
    const { verdict, not_compared, explanation } = await studio.pipe("check");
    expect([verdict, not_compared]).toEqual(["unknown", ["missing"]]);
    expect(explanation).toMatch(/^(?!.*none doubled).*missing \(the query failed.*forbidden/);
  });
});

describe("columns", () => {
  test("a mistyped path is named, and a key that is sent as null or ignored is not", async () => {
    const studio = pipeStudio({ id: 1, note: null });
    const columns = [
      ID,
      { name: "amount", type: "DOUBLE", path: "$.amuont" },
      ...["note", "coupon"].map((name) => ({ name, type: "STRING" })),
    ];
    await studio.create({ ...TRACED, columns, ignore: ["coupon"] });
    expect(await studio.pipe("check")).toMatchObject({
      verdict: "unknown",
      explanation: expect.stringContaining("amount is NULL in all 1 row"),
      findings: [{ kind: "never_filled", column: "amount" }],
    });
  });

  test("a mistyped path is matched to the unread key, and earlier rows are wrong until they are filled", async () => {
    const studio = pipeStudio({ id: 1, user: { city: "杭州" } }, { id: 2 });
    const reading = (path) => ({ ...TRACED, columns: [ID, { name: "city", type: "STRING", path }] });
    await studio.create(reading("$.user.ctiy"));
    expect((await studio.pipe("check")).next).toContain("If you meant $.user.city, correct the path of city");
    const { backfill_statements } = await studio.rebuild(reading("$.user.city"));
    studio.produce({ id: 3, user: { city: "上海" } });
    const checked = await studio.pipe("check");
    expect(checked).toMatchObject({
      verdict: "wrong",
      findings: [{ kind: "unfilled", count: 1, first: "partition 0 offset 0", statements: backfill_statements }],
    });
    await applyFixes(studio, checked);
    expect((await studio.sql("select city from t order by id")).flatMap(Object.values)).toEqual(["杭州", null, "上海"]);
  });

  test("one whose key has gone from the messages has stopped, and a rare one has not", async () => {
    const early = many(30, (id) => ({ id, city: "x", ...(id === 3 && { coupon: "c" }) }));
    const studio = pipeStudio(...early, ...many(20, (id) => ({ id })));
    await studio.create({ ...TRACED, columns: [ID, ...["city", "coupon"].map((name) => ({ name, type: "STRING" }))] });
    expect(await studio.pipe("check")).toMatchObject({
      verdict: "wrong",
      findings: [{ kind: "stopped", column: "city", count: 20 }],
    });
  });

  test("messages that are not JSON are wrong, unless the spec expects them", async () => {
    const studio = pipeStudio(...THREE, ...many(200, (at) => `id=${at} v=x`));
    await studio.create(TRACED);
    expect(await studio.pipe("check")).toMatchObject({
      verdict: "wrong",
      findings: [{ kind: "not_json", count: 200, first: "partition 0 offset 3" }],
    });
    studio.write({ ...TRACED, allowText: true });
    expect((await studio.pipe("check")).verdict).toBe("right");
  });
});

test("another pipe in the same group is named", async () => {
  const studio = pipeStudio(...THREE);
  const [table, pipe] = (await studio.create(TRACED)).statements;
  await studio.sql(
    `${table.replace(" t ", " u ")}; ${pipe.replace("PIPE p", "PIPE rival").replace("INTO t", "INTO u")}`,
  );
  expect(await studio.pipe("check")).toMatchObject({
    verdict: "wrong",
    explanation: expect.stringContaining("The pipe rival also reads orders as the group loader"),
  });
});

test.each([
  ["6h", "2026-03-02T04:00:00+08:00"],
  ["7 days", "2026-02-23T10:00:00+08:00"],
  ["yesterday", "2026-03-01T00:00:00+08:00"],
  ["2026-03-01T08:00Z", "2026-03-01T16:00:00+08:00"],
])("--since %s", (text, time) => {
  const now = Date.parse("2026-03-02T10:00:00+08:00");
  expect(parseSince(text, now)).toBe(Date.parse(time));
  expect(() => parseSince(`${text}?`, now)).toThrow("is not a time");
});
