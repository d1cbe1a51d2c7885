import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { digest } from "../../../src/support/disk/files.ts";
import { pipeStudio } from "../../helpers/pipe-studio.ts";
import { KAFKA } from "../../helpers/pipes.ts";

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
      "Not kept: it has WHERE value IS NOT NULL",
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
