// The test pipe has a consumer group of its own, starts near the end of the topic, and loads no message content.
import { randomBytes } from "node:crypto";
import { auditTable } from "../../pipes/audit/audit.ts";
import { createPipeSql, dropSql, loadedColumns, readKafkaSql } from "../../pipes/ddl/statements.ts";
import { queryTag } from "../../pipes/health/monitor.ts";
import { createPipe } from "../../pipes/remote/create.ts";
import { tunePipe, tuningOf } from "../../pipes/remote/tune.ts";
import { PROBE_GROUP_PREFIX, PROPERTY } from "../../pipes/spec/model.ts";
import { quoteDottedName, quoteString } from "../../sql/quote.ts";
import type { Check } from "../../studio/evidence.ts";
import { pause } from "../../studio/pause.ts";
import { asFailure } from "../../support/failure.ts";
import { DAY_MS } from "../../support/parsing/instant.ts";
import type { Assumption } from "../assumption.ts";
import { Disproved, expectConfirmed, expectSame, expectThat, Untested } from "../findings.ts";
import type { Lab, LiveStudio } from "../lab.ts";
import { type ScratchPipe, scratchPipe } from "./scratch-pipe.ts";

const INTERVAL_SECONDS = 1;
const BATCH_SIZE = 100;
const LOAD_WAIT_SECONDS = 180;

function topicOf({ studio }: Lab): NonNullable<LiveStudio["topic"]> {
  if (!studio.topic) throw new Untested("needs --topic");
  return studio.topic;
}

function readKafka(lab: Lab, sinceMs: number | "" = ""): string {
  const { kafka, password } = topicOf(lab);
  const groupId = PROBE_GROUP_PREFIX + randomBytes(6).toString("hex");
  return readKafkaSql({ ...kafka, groupId }, password, ["earliest", "latest", String(sinceMs), ""]);
}

/** The times of some messages from this time on. */
async function timesSince(lab: Lab, sinceMs: number | ""): Promise<number[]> {
  const rows = await lab.sql(`select to_unix_timestamp_ms(\`timestamp\`) from ${readKafka(lab, sinceMs)} limit 100`);
  return rows.flat().map(Number);
}

/** The time of a message, as recent as a few small reads can find. */
async function recentTime(lab: Lab): Promise<number> {
  for (const sinceMs of [Date.now() - 600_000, Date.now() - DAY_MS, ""] as const) {
    const times = await timesSince(lab, sinceMs).catch((error) => {
      const { reason, message } = asFailure(error);
      const seen = "the topic could not be read. Check its name, the brokers and the login";
      throw reason === "SQL_FAILED" ? new Disproved(seen, message) : error;
    });
    if (times.length > 0) return Math.max(...times);
  }
  throw new Untested("the topic has no messages");
}

interface TestPipe extends ScratchPipe {
  checks: Check[];
}

async function testPipe(lab: Lab): Promise<TestPipe> {
  const { kafka, password } = topicOf(lab);
  const { scratch } = lab;
  const startFrom = String(await lab.shared(recentTime));
  const { pipe: read, client } = await scratchPipe(lab, "piped", {
    name: `${scratch.schema}.${scratch.addSqlObject("PIPE", "pipe")}`,
    kafka: { brokers: kafka.brokers, topic: kafka.topic, groupId: scratch.prefix },
    columns: [
      { name: "a", type: "STRING", expression: "'first'" },
      { name: "absent", type: "STRING", path: `$.${scratch.prefix}.x` },
      { name: "b", type: "STRING", expression: "'second'" },
    ],
    keep: ["partition", "offset"],
    partitionBy: "__kafka_timestamp__",
    startFrom,
    intervalSeconds: INTERVAL_SECONDS,
    batchSize: BATCH_SIZE,
  });
  const pipe = { ...read, kafka: { ...kafka, groupId: scratch.prefix } };
  const { checks } = await createPipe(client, pipe, { password }).catch((error) => {
    const { reason, fields } = asFailure(error);
    return reason === "CONTRADICTED" ? { checks: fields.checks as Check[] } : Promise.reject(error);
  });
  return { pipe, client, checks };
}

async function loadedPipe(lab: Lab): Promise<TestPipe & { table: string; row: string[] }> {
  const made = await lab.shared(testPipe);
  const table = quoteDottedName(made.pipe.table);
  const row = await lab.waitFor(LOAD_WAIT_SECONDS, async () => (await lab.sql(`select a, b from ${table} limit 1`))[0]);
  expectThat(row, `the pipe loaded no row in ${LOAD_WAIT_SECONDS} s`);
  return { ...made, table, row };
}

export const PIPES: Assumption[] = [
  {
    id: "kafka-read",
    assumes: "A plain read_kafka with a start time reads from that time",
    source: "Manual",
    ifWrong: "`pipe probe` and `pipe check` fail, or look at old messages",
    async check(lab) {
      const time = await lab.shared(recentTime);
      expectSame("messages from the future", (await timesSince(lab, Date.now() + 365 * DAY_MS)).length, 0);
      expectThat((await timesSince(lab, time)).length > 0, "a read from the time of a message returned nothing");
      return "a read from the time of a message found it, and a read from a later time found nothing";
    },
  },
  {
    id: "kafka-explain",
    assumes: "EXPLAIN accepts read_kafka",
    source: "Inferred",
    ifWrong: "`pipe rebuild` stops before it drops the pipe",
    check: (lab) => lab.sql(`explain select \`offset\` from ${readKafka(lab)}`).then(() => "EXPLAIN succeeded"),
  },
  {
    id: "pipe-create",
    assumes: "A new pipe is RUNNING at once",
    source: "Manual",
    ifWrong: "`pipe create` ends as CONTRADICTED, though the pipe was created",
    async check(lab) {
      const [state] = (await lab.shared(testPipe)).checks;
      expectThat(state?.status === "confirmed", "the new pipe is not shown as RUNNING", state?.detail);
      return "the new pipe is RUNNING";
    },
  },
  {
    id: "pipe-definition",
    assumes:
      "DESC PIPE shows read_kafka's arguments, and a SELECT that differs from ours only in casts, aliases and paths",
    source: "The manual's one example",
    ifWrong: "`pipe check` cannot compare a pipe with its spec, and `pipe rebuild` may refuse",
    check: async (lab) => expectConfirmed((await lab.shared(testPipe)).checks, /^brokers|logic/),
  },
  {
    id: "pipe-columns",
    assumes: "A pipe's SELECT fills the table's columns by position, without the generated column",
    source: "Inferred from the manual's examples",
    ifWrong: "A pipe's jobs fail, or values land in the wrong columns",
    check: async (lab) => expectSame("the first row", (await lab.shared(loadedPipe)).row, ["first", "second"]),
  },
  {
    id: "pipe-audit",
    assumes: "read_kafka can be joined with a table in a plain SELECT",
    source: "Manual",
    ifWrong: "`pipe check` cannot look for lost or doubled messages, and lists them in `not_compared`",
    async check(lab) {
      const { pipe, client } = await lab.shared(loadedPipe);
      const { password } = topicOf(lab);
      const [live, sinceMs] = [await client.requirePipe(), await lab.shared(recentTime)];
      const question = {
        pipe,
        columns: loadedColumns(pipe),
        live,
        password,
        sinceMs,
        recent: { uses: new Map(), unread: [] },
      };
      const { skipped } = await auditTable(async (sql) => (await client.look(sql)).rows, question);
      expectThat(skipped.size === 0, `not compared: ${[...skipped.keys()].join(", ")}`, [...skipped.values()][0]);
      return "all queries of the audit ran";
    },
  },
  {
    id: "pipe-jobs",
    assumes: "SHOW JOBS lists a pipe's jobs under its query tag",
    source: "Manual",
    ifWrong: "`pipe status` sees failing jobs only about 15 minutes later, or not at all",
    async check(lab) {
      const { name, workspace = "", schema } = (await lab.shared(loadedPipe)).client;
      const sql = `SHOW JOBS WHERE query_tag = ${quoteString(queryTag(name, workspace, schema))} LIMIT 10`;
      expectThat(await lab.waitFor(10, async () => (await lab.sql(sql)).length > 0), "no job of the pipe is listed");
      return "a job of the pipe is listed";
    },
  },
  {
    id: "pipe-alter",
    assumes: "ALTER PIPE can change the batch size and the interval",
    source: "The manual and the vendor's skill disagree",
    ifWrong: "`pipe tune` fails. Put the values in the spec, and use `pipe rebuild`",
    async check(lab) {
      const { pipe, client } = await lab.shared(testPipe);
      const tuning = tuningOf({ batchSize: 2 * BATCH_SIZE, intervalSeconds: 2 * INTERVAL_SECONDS }, pipe);
      return expectConfirmed((await tunePipe(client, tuning)).checks);
    },
  },
  {
    id: "pipe-position",
    assumes: "A consumer group keeps its position when its pipe is dropped and created again",
    source: "Manual",
    ifWrong: "`pipe rebuild` repeats or skips messages",
    async check(lab) {
      const { pipe, client, table } = await lab.shared(loadedPipe);
      // With these settings, a group that has lost its position starts from the oldest message.
      const kafka = { ...pipe.kafka, options: { ...pipe.kafka.options, "kafka.auto.offset.reset": "earliest" } };
      const again = { ...pipe, kafka, properties: { ...pipe.properties, [PROPERTY.reset]: "valid" } };
      const audit = async (): Promise<string[]> => {
        const perPartition = `select count(*) - count(distinct __kafka_offset__) as doubled, min(__kafka_offset__) as first_offset, __kafka_partition__ as part from ${table} group by __kafka_partition__`;
        return (await lab.sql(`select part, first_offset, doubled from (${perPartition}) t`)).map((row) =>
          row.join(" "),
        );
      };
      await lab.sql(dropSql(pipe.name));
      const before = await audit();
      await lab.sql(createPipeSql(again, topicOf(lab).password));
      await pause(3000 * INTERVAL_SECONDS, lab.studio.signal);
      await lab.waitFor(60, async () => (await client.describe("look"))?.offsetLag === 0);
      const after = await audit();
      expectThat(
        before.every((line) => after.includes(line)),
        "the new pipe loaded earlier messages again",
      );
      return "the new pipe loaded no earlier message";
    },
  },
];
