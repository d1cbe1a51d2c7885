import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { digest } from "../../../src/support/disk/files.ts";
import { pipeStudio } from "../../helpers/pipe-studio.ts";
import { KAFKA, record } from "../../helpers/pipes.ts";

const EARLIEST = { startFrom: "earliest" };
const ID = { name: "id", type: "BIGINT" };
const verbs = ({ statements }) => statements.map((sql) => sql.split(/\s/, 2).join(" "));
const byHand = (end = "", options = "") => `CREATE TABLE t (id BIGINT, __kafka_timestamp__ TIMESTAMP);
  CREATE PIPE p VIRTUAL_CLUSTER = 'ingest' RESET_KAFKA_GROUP_OFFSETS = 'earliest' AS COPY INTO t FROM (
  SELECT parse_json(value::string)['id']::bigint, \`timestamp\`
  FROM read_kafka('k1:9092,k2:9092', 'orders', '', 'loader', '', '', '', '', 'raw', 'raw', 0, MAP(${options})) ${end})`;

describe("create", () => {
  test("a repeat changes nothing, and another pipe of that name, group or table is refused", async () => {
    const studio = pipeStudio({ id: 1 });
    const created = await studio.create(EARLIEST);
    expect([created.via, verbs(created)]).toEqual(["sql", ["CREATE TABLE", "CREATE PIPE"]]);
    expect(created.checks.filter(({ status }) => status !== "confirmed")).toEqual([]);
    expect(await studio.create({ name: "public.p", table: "public.t" })).toMatchObject({
      reason: undefined,
      changed: false,
      statements: [],
      warnings: [],
    });
    expect((await studio.create({ cluster: "big" })).warnings).toEqual([
      { text: expect.stringContaining("is ingest in Studio"), command: ["pipe", "tune", studio.spec] },
    ]);
    expect((await studio.create({ table: "other.t" })).reason).toBe("PIPE_EXISTS");
    expect((await studio.create({ columns: [{ ...ID, path: "$.key" }] })).reason).toBe("PIPE_EXISTS");
    expect((await studio.create({ name: "other.q", table: "u" })).reason).toBe("GROUP_IN_USE");
    expect((await studio.create({ name: "q", keep: ["key"], kafka: { ...KAFKA, groupId: "g2" } })).reason).toBe(
      "TABLE_DIFFERS",
    );
  });

  test("Studio showing another start, table, cluster, option or logic contradicts it", async () => {
    const studio = pipeStudio({ id: 1 });
    await studio.sql(
      "create schema ods; create schema other; create table other.t (id bigint, __kafka_timestamp__ timestamp)",
    );
    const changes = [
      ["'earliest'", "'latest'"],
      ["INTO ods.t", "INTO other.t"],
      ["'ingest'", "'vc2'"],
      ["'20'", "'1'"],
      ["j['id']", "j['n']"],
    ];
    for (const [from, to] of changes) {
      studio.tamper = (sql) => sql.replace(from, to);
      expect(await studio.create({ ...EARLIEST, table: "ods.t" }), to).toMatchObject({
        reason: "CONTRADICTED",
        evidence: "contradicted",
      });
      await studio.sql("drop pipe p");
    }
  });

  test("after a drop, the group goes on where it stood under any name, unless its table is new or empty", async () => {
    const studio = pipeStudio({ id: 1 });
    await studio.create(EARLIEST);
    let old = "p";
    for (const [at, [name, startFrom]] of [
      ["p", "earliest"],
      ["public.p", "earliest"],
      ["p_v2", "latest"],
    ].entries()) {
      await studio.pipe("drop", { name: old });
      studio.produce({ id: at + 2 });
      expect((await studio.create({ name, startFrom })).warnings).toEqual([
        expect.stringContaining("startFrom was left out"),
      ]);
      old = name;
    }
    expect(await studio.ids()).toEqual([1, 2, 3, 4]);
    await studio.sql("drop pipe p_v2; truncate table t");
    await studio.create(EARLIEST);
    await studio.pipe("drop");
    await studio.create({ ...EARLIEST, table: "u" });
    expect([await studio.ids(), await studio.ids("u")]).toEqual([
      [1, 2, 3, 4],
      [1, 2, 3, 4],
    ]);
  });

  test("a second pipe from the same topic into the same table is named, and check calls it wrong", async () => {
    const studio = pipeStudio({ id: 1 });
    await studio.sql(byHand());
    const twice = expect.stringMatching(/The pipe p also loads orders into t.*twice/);
    expect((await studio.create({ name: "q", kafka: { ...KAFKA, groupId: "g2" } })).warnings).toContainEqual(twice);
    expect(await studio.pipe("check")).toMatchObject({ verdict: "wrong", explanation: twice });
    const elsewhere = { name: "r", kafka: { ...KAFKA, brokers: "other:9092", groupId: "g3" } };
    expect((await studio.create(elsewhere)).warnings).not.toContainEqual(twice);
  });

  test("a pipe without its table is not called done, and a new table that misses earlier messages is named", async () => {
    const studio = pipeStudio({ id: 1 });
    await studio.sql(byHand());
    await studio.sql("drop table t");
    const gap = expect.stringContaining("t starts empty");
    expect((await studio.create(EARLIEST)).reason).toBe("TABLE_DIFFERS");
    expect((await studio.rebuild(EARLIEST)).warnings).toContainEqual(gap);
    for (const startFrom of [undefined, "valid"]) {
      await studio.sql("drop pipe p");
      expect((await studio.create({ startFrom })).warnings).toEqual([gap]);
    }
  });

  test("a record that was stored under the pipe's name alone still gives the position, and the definition", async () => {
    const studio = pipeStudio({ id: 1 });
    await studio.sql(`${byHand()}; select 1`);
    await studio.sql("drop pipe p");
    const sql = byHand()
      .split(";")[1]
      .replace(/RESET\S+ = \S+/, "");
    const stored = {
      version: 1,
      topic: "orders",
      groupId: "loader",
      hasSecret: false,
      dropped: { path: "/p.sql", sql, wasPaused: false },
    };
    mkdirSync(join(studio.home, "pipes"));
    writeFileSync(join(studio.home, `pipes/${digest("target", "p")}.json`), JSON.stringify(stored));
    studio.produce({ id: 2 });
    await studio.create({ ...EARLIEST, name: "p_v2" });
    expect((await studio.rebuild({ name: "public.p" })).reason).toBe("GROUP_IN_USE");
    await studio.sql("drop pipe p_v2");
    expect([(await studio.rebuild({ name: "public.p" })).saved_file, await studio.ids()]).toEqual(["/p.sql", [1, 2]]);
  });
});

describe("rebuild", () => {
  test("with pause, resume and tune, it neither loses nor repeats a message", async () => {
    const studio = pipeStudio({ id: 1 });
    const spec = { ...EARLIEST, partitionBy: "__kafka_timestamp__", lifecycleDays: 7 };
    await studio.create(spec);
    await studio.pipe("pause", { name: "p" });
    studio.produce({ id: 2, tag: "t2" });
    expect([(await studio.pipe("status")).verdict, await studio.ids()]).toEqual(["paused", [1]]);
    await studio.pipe("resume");
    await studio.pipe("tune", { hint: ["mine=1,2"] });
    expect((await studio.pipe("tune", { splitEvery: 5, batchSize: 7 })).statements.at(-1)).toMatch(
      /"mine":"1,2".*"cz.mapper.kafka.message.size":"5"/,
    );

    const wider = { ...spec, columns: [{ name: "tag", type: "STRING" }, ID] };
    const asked = await studio.rebuild(wider, { yes: false });
    expect(asked).toMatchObject({
      reason: "CONFIRMATION_REQUIRED",
      delivery: "not_sent",
      differences: [{ message: "it does not load tag" }, { message: "The table lacks tag" }],
    });
    const rebuilt = await studio.rebuild(wider);
    expect(verbs(rebuilt)).toEqual([
      "DESC PIPE",
      "SHOW CREATE",
      "DESC TABLE",
      "EXPLAIN SELECT",
      "DROP PIPE",
      "ALTER TABLE",
      "CREATE PIPE",
    ]);
    expect(rebuilt.statements.at(-1)).toMatch(/PARTITION = '7'.*"mine"/s);
    expect(rebuilt.statements.at(-1) + readFileSync(rebuilt.saved_file, "utf8")).not.toContain("RESET_");
    studio.produce({ id: 3, tag: "t3" });
    expect(await studio.sql("select id, tag from t order by id")).toEqual([
      { id: 1, tag: null },
      { id: 2, tag: null },
      { id: 3, tag: "t3" },
    ]);

    const stored = {
      ...wider,
      columns: [...wider.columns, { name: "at", type: "TIMESTAMP" }],
      partitionBy: "at",
      lifecycleDays: 30,
    };
    expect((await studio.rebuild(stored)).warnings.join("\n")).toMatch(
      /partitionBy: at is not applied.*by __kafka_timestamp__.*\nlifecycleDays: 30 is not applied.*for 7 days/,
    );
  });

  test("one that would lose the position, take another pipe's group, or cannot work, drops nothing", async () => {
    const studio = pipeStudio({ id: 1 });
    const group = (groupId) => ({ kafka: { ...KAFKA, groupId } });
    await studio.create({ name: "q", table: "u", ...group("theirs") });
    await studio.create({});
    expect((await studio.rebuild(group("other"))).reason).toBe("POSITION_AT_RISK");
    expect((await studio.rebuild(group("theirs"), { allowNewPosition: true })).reason).toBe("GROUP_IN_USE");
    const unsound = await studio.rebuild({ columns: [{ ...ID, expression: "no_such_column" }] });
    expect([unsound.reason, unsound.delivery, verbs(unsound).at(-1)]).toEqual([
      "BAD_SPEC",
      "not_sent",
      "EXPLAIN SELECT",
    ]);
    expect((await studio.pipe("status")).verdict).toBe("idle");
    expect((await studio.rebuild(group("other"), { allowNewPosition: true })).evidence).toBe("confirmed");
    expect((await studio.pipe("list")).pipes).toEqual([
      { name: "p", kind: "KAFKA", status: "RUNNING", topic: "orders", group_id: "other", table: "public.t" },
      expect.objectContaining({ name: "q" }),
    ]);
  });

  test("what a pipe written by hand has beyond the spec is named before the drop, until that is accepted", async () => {
    const studio = pipeStudio({ id: 1 });
    const login =
      "'kafka.security.protocol', 'SASL_PLAINTEXT', 'kafka.sasl.username', 'u', 'kafka.sasl.password', 'hunter22'";
    await studio.sql(
      byHand(
        "WHERE value IS NOT NULL",
        `${login}, 'kafka.sasl.mechanism', 'SCRAM-SHA-512', 'kafka.isolation.level', 'read_committed'`,
      ),
    );
    const kafka = { ...KAFKA, sasl: { username: "u", passwordEnv: "KAFKA_PASS" } };
    const refused = await studio.rebuild({ kafka });
    expect([refused.reason, verbs(refused).includes("DROP PIPE")]).toEqual(["WOULD_LOSE", false]);
    expect(refused.would_lose).toEqual(
      [/SCRAM-SHA-512/, /kafka.isolation.level/, /WHERE value IS NOT NULL/].map((pattern) =>
        expect.stringMatching(pattern),
      ),
    );
    expect((await studio.rebuild({})).would_lose.join()).toContain("kafka.sasl.username");
    const options = { "kafka.sasl.mechanism": "SCRAM-SHA-512", "kafka.isolation.level": "read_committed" };
    expect((await studio.rebuild({ kafka: { ...kafka, options } })).would_lose).toHaveLength(1);
    expect((await studio.pipe("rebuild", { allowLoss: true })).warnings).toEqual([
      "Not carried over: it has WHERE value IS NOT NULL",
    ]);
  });

  test("a changed expression is meant in a pipe made from the spec, and a loss in one changed by hand since", async () => {
    const studio = pipeStudio({ id: 1 });
    const computed = (expression) => ({ columns: [{ ...ID, expression }] });
    await studio.create(computed("abs(j['id']::bigint)"));
    const { evidence, statements } = await studio.rebuild(computed("-j['id']::bigint"));
    await studio.sql(`drop pipe p; ${statements.at(-1).replace("-j['id']::bigint", "sign(j['id']::bigint)")}`);
    expect([evidence, (await studio.pipe("rebuild")).reason]).toEqual(["confirmed", "WOULD_LOSE"]);
  });

  test("if the new pipe cannot be made the old one is, and if neither can, running it again finishes the job", async () => {
    const studio = pipeStudio({ id: 1 });
    await studio.create(EARLIEST);
    await studio.pipe("pause");
    studio.produce({ id: 2 });
    const failing = (pattern) => (sql) => (pattern.test(sql) ? "select no_such_column" : sql);
    const spec = { ...EARLIEST, keep: ["key"] };
    studio.tamper = failing(/^CREATE PIPE.*`key`::string/s);
    expect(await studio.rebuild(spec)).toMatchObject({ reason: "SQL_FAILED", restored: true, delivery: "sent" });
    studio.tamper = failing(/^CREATE PIPE/);
    expect(await studio.rebuild(spec)).toMatchObject({
      restored: false,
      restore_statement: expect.stringMatching(/^CREATE PIPE/),
    });
    studio.tamper = (sql) => sql;
    expect((await studio.rebuild(spec)).evidence).toBe("confirmed");
    expect((await studio.pipe("status")).verdict).toBe("paused");
    await studio.pipe("resume");
    expect(await studio.ids()).toEqual([1, 2]);
  });
});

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
    await expect(studio.sql(await alterFor("DECIMAL(18,4)"))).rejects.toThrow("may lose digits");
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
