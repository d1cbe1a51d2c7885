import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { pipeStudio } from "../../helpers/pipe-studio.ts";
import { record } from "../../helpers/pipes.ts";

const EARLIEST = { startFrom: "earliest" };

describe("check", () => {
  test("names a new field, writes it into the spec, and rebuild loads it, in earlier rows too", async () => {
    const studio = pipeStudio({ id: 1 });
    await studio.create({ ...EARLIEST, keep: ["partition", "offset", "value"] });
    writeFileSync(studio.spec, `# 订单\n${readFileSync(studio.spec, "utf8")}`);
    expect(await studio.pipe("check")).toMatchObject({ verdict: "right", next: undefined });
    studio.produce({ id: 2, coupon: { code: "春节", amount: 5.5 } });
    const checked = await studio.pipe("check", { addColumns: true });
    expect(checked).toMatchObject({
      verdict: "wrong",
      losses: [{ kind: "unread", path: "$.coupon", first: "partition 0 offset 1" }],
      new_columns: [
        { name: "coupon_code", type: "STRING" },
        { name: "coupon_amount", type: "DECIMAL(18,2)" },
      ],
    });
    expect(readFileSync(studio.spec, "utf8")).toContain("# 订单");
    expect(await studio.pipe("check")).toMatchObject({
      verdict: "wrong",
      losses: [],
      next: { command: ["pipe", "rebuild", studio.spec] },
    });
    for (const sql of (await studio.pipe("rebuild")).backfill_statements) await studio.sql(sql);
    studio.produce({ id: 3, coupon: { code: "c" } });
    expect((await studio.sql("select coupon_code from t order by id")).flatMap(Object.values)).toEqual([
      null,
      "春节",
      "c",
    ]);
    expect((await studio.pipe("check")).verdict).toBe("right");
  });

  test("values that are rounded load whole once its advice is followed", async () => {
    const studio = pipeStudio({ amount: 1.005 });
    const withType = (type) => ({ ...EARLIEST, keep: ["partition", "offset"], columns: [{ name: "amount", type }] });
    await studio.create(withType("DECIMAL(18,2)"));
    expect((await studio.pipe("check")).next.text).toContain("ALTER TABLE");
    const alterFor = async (type) => {
      studio.write(withType(type));
      return /ALTER TABLE .*/.exec((await studio.pipe("rebuild")).warnings.join("\n"))[0];
    };
    await expect(studio.sql(await alterFor("DECIMAL(18,4)"))).rejects.toThrow("lose digits");
    await studio.sql(await alterFor("DECIMAL(20,4)"));
    studio.produce({ amount: 2.345 });
    expect((await studio.sql("select max(amount) from t")).flatMap(Object.values)).toEqual(["2.3450"]);
    expect((await studio.pipe("check")).verdict).toBe("right");
  });

  test("a spec that infers its columns keeps them when one is added", async () => {
    const studio = pipeStudio({ id: 1, n: 2.5, tag: "x" });
    writeFileSync(join(studio.home, "m.jsonl"), '{"id":1,"n":2}');
    studio.write({ samples: "m.jsonl" });
    expect(await studio.pipe("check", { addColumns: true })).toMatchObject({
      pipe_status: "ABSENT",
      losses: [{ kind: "rounded", column: "n" }, { path: "$.tag" }],
    });
    expect((await studio.pipe("create")).statements[0]).toMatch(/`id` BIGINT,\s+`n` BIGINT,\s+`tag` STRING/);
  });
});

test("probe saves the newest records whole, under a group of its own", async () => {
  const at = (offset) => ({ key: `k${offset}`, partition: 1, offset, ts: 1772294400000 + offset });
  const records = [record({ id: 0 }, at(0)), record('{\n"id": 1}', at(1)), record(null, at(2))];
  const studio = pipeStudio(...records);
  studio.write({ samples: "m.jsonl" });
  const probed = await studio.pipe("probe", { limit: 2 });
  expect(probed).toMatchObject({
    messages: 2,
    tombstones: 1,
    statements: [expect.stringContaining("'cz_probe_")],
  });
  expect(readFileSync(probed.samples_file, "utf8").trim().split("\n").map(JSON.parse)).toEqual(records.slice(1));
  studio.produce({ id: 3 });
  expect((await studio.pipe("probe", { limit: 1 })).statements[0]).toMatch(/'latest', '\d{13}'/);
});

test("a RUNNING pipe whose jobs fail is stalled, with the last error, until Studio gives it up", async () => {
  const studio = pipeStudio({ id: 1 });
  await studio.create(EARLIEST);
  await studio.sql("drop table t");
  studio.produce({ id: 2 });
  expect(await studio.pipe("status")).toMatchObject({
    pipe_status: "RUNNING",
    verdict: "stalled",
    warnings: [],
    last_error: { message: expect.stringContaining("not found") },
  });
  await studio.pipe("tune", { maxSkipBatches: 1 });
  expect((await studio.pipe("status")).verdict).toBe("failed");
  await expect(studio.sql("alter pipe p set reset_kafka_group_offsets = 'earliest'")).rejects.toThrow(
    "while the pipe runs",
  );
});

test("failures that the job history shows 15 minutes late mean stalled, unless a newer job succeeded", async () => {
  const studio = pipeStudio({ id: 1 });
  await studio.create(EARLIEST);
  const verdictWith = async (succeededMinutesAgo) => {
    const job = (minutes) => `select 'job', ${Date.now() - minutes * 60_000}, 'no such column'`;
    studio.tamper = (sql) => {
      if (sql.startsWith("SHOW JOBS")) return "select 1 where false";
      if (sql.includes("job_history")) return job(sql.includes("'FAILED'") ? 15 : succeededMinutesAgo);
      const latency = '{"kafka":{"offsetLag":40,"timeLag":-1}}';
      return `select * from values ('pipe_status', 'RUNNING'), ('pipe_latency', '${latency}')`;
    };
    return (await studio.pipe("status")).verdict;
  };
  expect([await verdictWith(60), await verdictWith(14)]).toEqual(["stalled", "healthy"]);
});

test("startFrom: valid is sent by a rebuild, and a changed or removed filter is meant", async () => {
  const studio = pipeStudio();
  await studio.create({ startFrom: "valid", where: "j['id']::int > 1" });
  studio.produce({ id: 1 }, { id: 2 });
  const rebuilt = await studio.rebuild({ startFrom: "valid", where: "j['id']::int > 3" });
  expect(rebuilt).toMatchObject({ evidence: "confirmed", differences: [{ name: "where" }] });
  expect(rebuilt.statements.at(-1)).toContain("RESET_KAFKA_GROUP_OFFSETS = 'valid'");
  studio.produce({ id: 3 }, { id: 4 });
  expect((await studio.rebuild({ startFrom: "valid" })).reason).toBeUndefined();
  studio.produce({ id: 0 });
  expect(await studio.ids()).toEqual([0, 2, 4]);
});

test("headers are kept and probed", async () => {
  const studio = pipeStudio(record({ id: 1 }, { headers: ["trace", "追踪-1", "empty", null] }));
  expect(await studio.create({ ...EARLIEST, keep: ["headers"] })).toMatchObject({ evidence: "confirmed" });
  expect(await studio.sql("select __kafka_headers__['trace'] as trace from t")).toEqual([{ trace: "追踪-1" }]);
  const { samples_file } = await studio.pipe("probe");
  expect(JSON.parse(readFileSync(samples_file, "utf8")).headers).toEqual(["trace", "追踪-1", "empty", null]);
});
