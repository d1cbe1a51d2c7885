import { appendFileSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import * as arrow from "apache-arrow";
import { describe, expect, test } from "vitest";
import { readOperation } from "../../../src/sandbox/agent/requests.ts";
import { run, scratch } from "../../helpers/commands.ts";
import { jsonLines, KAFKA, pipeYaml } from "../../helpers/pipes.ts";
import { reporting, scriptedStudio } from "../../helpers/scripted-studio.ts";
import { onTerminal } from "../../helpers/terminal.ts";

const TOPIC = ".openclaw/studio-agent/sandbox/v1/topics/orders.jsonl";
const PASSWORD = "it's a \\ secret";
const sasl = { kafka: { ...KAFKA, sasl: { username: "u", passwordEnv: "KAFKA_PASS" } } };

describe("in the sandbox, under guarded", () => {
  function inSandbox(fields) {
    const home = scratch({ "p.yaml": pipeYaml(fields), [TOPIC]: jsonLines({ id: 1 }) });
    const options = { home, env: { CZ_INTERRUPT_DECISION_MODE: "guarded", KAFKA_PASS: PASSWORD } };
    return {
      home,
      pipe: async (...args) => (await run("cz-studio", ["pipe", ...args, "--sandbox"], options)).result,
      produce: (id) => appendFileSync(join(home, TOPIC), jsonLines({ id, tag: `t${id}` })),
      loaded: async (value = "id") =>
        /<(.*)>/.exec(
          (
            await run(
              "cz-agent-oneshot",
              ["--sandbox", "--input", `select '<' || string_agg(${value}, ' ' order by id) || '>' as v from t`],
              options,
            )
          ).result.content,
        )?.[1],
    };
  }

  test("pause, resume and rebuild neither lose nor repeat a message", async () => {
    const spec = { startFrom: "earliest", partitionBy: "__kafka_timestamp__" };
    const { home, pipe, produce, loaded } = inSandbox(spec);
    expect(await pipe("create", "p.yaml")).toMatchObject({
      ok: true,
      evidence: "confirmed",
      via: "agent",
      statements: { length: 2 },
    });
    expect(await pipe("create", "p.yaml")).toMatchObject({ ok: true, changed: false, statements: [] });
    await pipe("pause", "p");
    produce(2);
    expect([(await pipe("status", "p")).verdict, await loaded()]).toEqual(["paused", "1"]);
    await pipe("resume", "p.yaml", "--via", "sql");
    await pipe("tune", "p", "--hint", "mine=1,2");
    expect((await pipe("tune", "p", "--split-every", "5", "--batch-size", "7")).statements.at(-1)).toMatch(
      /"mine":"1,2".*"cz.mapper.kafka.message.size":"5"/,
    );

    writeFileSync(
      join(home, "p.yaml"),
      pipeYaml({
        ...spec,
        columns: [
          { name: "tag", type: "STRING" },
          { name: "id", type: "BIGINT" },
        ],
      }),
    );
    expect((await pipe("create", "p.yaml")).error.reason).toBe("PIPE_EXISTS");
    const rebuilt = await pipe("rebuild", "p.yaml", "--yes");
    expect(rebuilt.statements.map((sql) => sql.split(" ", 2).join(" ").split("\n")[0])).toEqual([
      "DESC PIPE",
      "SHOW CREATE",
      "DESC TABLE",
      "EXPLAIN SELECT",
      "ALTER TABLE",
      "DROP PIPE",
      "CREATE PIPE",
    ]);
    expect(rebuilt.statements.at(-1)).toMatch(/PARTITION = '7'.*"mine"/s);
    expect(rebuilt.statements.at(-1) + readFileSync(rebuilt.saved_file, "utf8")).not.toContain("RESET_");
    produce(3);
    expect(await loaded("id || ifnull(tag, '')")).toBe("1 2 3t3");
  });

  test("a rebuild that would lose the position, or cannot work, drops nothing", async () => {
    const { home, pipe } = inSandbox({});
    await pipe("create", "p.yaml");
    writeFileSync(join(home, "group.yaml"), pipeYaml({ kafka: { ...KAFKA, groupId: "other" } }));
    writeFileSync(
      join(home, "wrong.yaml"),
      pipeYaml({ columns: [{ name: "id", type: "BIGINT", expression: "no_such_function()" }] }),
    );
    expect((await pipe("rebuild", "group.yaml", "--yes")).error.reason).toBe("POSITION_AT_RISK");
    expect((await pipe("rebuild", "wrong.yaml", "--yes")).statements.at(-1)).toMatch(/^EXPLAIN/);
    expect(await pipe("drop", "p")).toMatchObject({ error: { reason: "CONFIRMATION_REQUIRED" }, delivery: "not_sent" });
    expect((await pipe("status", "p", "--every-seconds", "0")).verdict).toBe("idle");
    expect((await pipe("rebuild", "group.yaml", "--yes", "--allow-new-position")).ok).toBe(true);

    const terminal = onTerminal("cz-studio", ["pipe", "drop", "p", "--sandbox"], { home });
    await terminal.shows("Drop the pipe p? [y/N]");
    terminal.type("y\r");
    expect([await terminal.exit, (await pipe("status", "p")).error.reason]).toEqual([0, "PIPE_NOT_FOUND"]);
  });

  test("creating again after a drop, or beside a pipe of the same group, repeats no message", async () => {
    const { home, pipe, produce, loaded } = inSandbox({ startFrom: "earliest" });
    await pipe("create", "p.yaml");
    writeFileSync(join(home, "copy.yaml"), pipeYaml({ name: "q", table: "u", startFrom: "earliest" }));
    expect((await pipe("create", "copy.yaml")).error.reason).toBe("GROUP_IN_USE");
    await pipe("drop", "p", "--yes");
    produce(2);
    expect((await pipe("create", "p.yaml")).warnings).toEqual([expect.stringContaining("startFrom was left out")]);
    expect(await loaded()).toBe("1 2");
  });

  test("a rebuild that was cut short after the drop is finished by running it again", async () => {
    const { home, pipe, produce, loaded } = inSandbox({ startFrom: "earliest" });
    await pipe("create", "p.yaml");
    const asking = { home, env: { CZ_INTERRUPT_DECISION_MODE: "ask" } };
    const { result } = await run("cz-studio", ["pipe", "rebuild", "p.yaml", "--yes", "--sandbox"], asking);
    expect(result.error.hint).toMatch(/--approve.*pipe rebuild finishes/);
    await run("cz-agent-oneshot", ["--sandbox", "--approve", result.request_id], asking);
    produce(2);
    expect([(await pipe("rebuild", "p.yaml", "--yes")).evidence, await loaded()]).toEqual(["confirmed", "1 2"]);
  });

  test("probe saves samples under a throwaway group, and a password reaches no output or file", async () => {
    const { home, pipe } = inSandbox({ ...sasl, samples: "m.jsonl" });
    const results = [
      await pipe("probe", "p.yaml"),
      await pipe("plan", "p.yaml"),
      await pipe("create", "p.yaml"),
      await pipe("rebuild", "p.yaml", "--yes"),
    ];
    expect(results).toMatchObject([
      { messages: 1, statements: [expect.stringContaining("'cz_probe_")] },
      { ok: true },
      { ok: true, via: "sql" },
      { ok: true },
    ]);
    expect(readFileSync(join(home, "m.jsonl"), "utf8")).toBe('{"id":1}\n');
    const files = readdirSync(home, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
    expect(
      JSON.stringify(results) + files.map((file) => readFileSync(join(file.parentPath, file.name), "latin1")).join(),
    ).not.toContain("\\ secret");
  });
});

describe("against a scripted Studio", () => {
  const COPY =
    "COPY INTO TABLE w.public.t FROM (SELECT 1 FROM read_kafka('k1:9092,k2:9092','orders','','loader','','','','','raw','raw',0))";
  const description = (status = "RUNNING") => [
    ["pipe_status", status],
    ["properties", "((virtual_cluster,vc),(batch_size_per_kafka_partition,9))"],
    ["copy_statement", COPY],
  ];
  const succeeded = (format, bytes) => ({
    status: { state: "SUCCEED" },
    resultSet: {
      metadata: { format, fields: [{ name: "info_name" }, { name: "info_value" }] },
      data: { data: [Buffer.from(bytes).toString("base64")] },
    },
  });
  const asArrow = (rows) =>
    succeeded(
      "ARROW",
      arrow.tableToIPC(
        arrow.tableFromArrays({ info_name: rows.map(([name]) => name), info_value: rows.map(([, value]) => value) }),
      ),
    );
  const asText = (rows) => succeeded("TEXT", rows.map(([name, value]) => `${name},"${value}"`).join("\n"));
  const ABSENT = { status: { state: "FAILED", errorCode: "CZLH-42000", errorMessage: "pipe not found - p" } };
  const claiming = ({ answer }) => answer(reporting({ status: "done" }));
  const pipe = async (studio, args, fields) =>
    (
      await run("cz-studio", ["pipe", ...args], {
        home: scratch({ "p.yaml": pipeYaml(fields) }),
        env: { ...studio.env, KAFKA_PASS: PASSWORD },
      })
    ).result;

  test.each([
    [["create", "p.yaml"], ABSENT, "contradicted"],
    [["pause", "p"], asArrow(description()), "contradicted"],
    [["pause", "p"], asText(description("PAUSED")), "confirmed"],
    [["drop", "p", "--yes"], asArrow(description()), "contradicted"],
    [["drop", "p", "--yes"], { status: { state: "FAILED", errorMessage: "vcluster DEFAULT not found" } }, "reported"],
    [["drop", "p", "--yes"], { status: { state: "FAILED", errorMessage: "workspace not found - main" } }, "reported"],
    [
      ["drop", "cluster_log", "--yes"],
      { status: { state: "FAILED", errorMessage: "not found - cluster_log" } },
      "confirmed",
    ],
    [["tune", "p", "--batch-size", "10"], asText(description()), "contradicted"],
  ])("the agent's word on %j is held against DESC PIPE (%#)", async (args, reply, evidence) => {
    const routes = { "/lh/submitJob": () => ({ status: { state: "QUEUEING" } }), "/lh/getJob": () => reply };
    expect(await pipe(await scriptedStudio({ onInput: claiming, routes }), args)).toMatchObject({
      ok: evidence !== "contradicted",
      evidence,
    });
  });

  test("a SQL job whose answer is lost is looked up, not submitted again", async () => {
    const submitted = [];
    const submit = ({ jobDesc }, request) =>
      submitted.push(jobDesc.sqlJob.query[0]) > 1 ? asArrow(description("PAUSED")) : void request.socket.destroy();
    const studio = await scriptedStudio({
      routes: { "/lh/submitJob": submit, "/lh/getJob": () => ({ status: { state: "SUCCEED" } }) },
    });
    expect(await pipe(studio, ["pause", "p", "--via", "sql"])).toMatchObject({ ok: true, evidence: "confirmed" });
    expect([submitted.map((sql) => sql.split(" ")[0]), studio.urls]).toEqual([["ALTER", "DESC"], []]);
  });

  test("a rebuild goes by the API when the agent does its part and gives no report", async () => {
    const state = { exists: true };
    const onInput = ({ frame, answer }) => {
      const [verb] = readOperation(frame.user_input).code[0].text.split(" ");
      if (verb !== "EXPLAIN") state.exists = verb === "CREATE";
      answer(verb === "EXPLAIN" ? reporting({ status: "done" }) : "好的，已完成。");
    };
    const submit = ({ jobDesc }) => {
      if (jobDesc.sqlJob.query[0].startsWith("DESC TABLE"))
        return asText([
          ["id", "bigint"],
          ["__kafka_timestamp__", "timestamp"],
        ]);
      return state.exists ? asArrow(description()) : ABSENT;
    };
    const studio = await scriptedStudio({ onInput, routes: { "/lh/submitJob": submit } });
    expect(await pipe(studio, ["rebuild", "p.yaml", "--yes"])).toMatchObject({ ok: true, evidence: "confirmed" });
  });

  test("a password goes to the agent only on request", async () => {
    const studio = await scriptedStudio({ onInput: claiming });
    expect(await pipe(studio, ["create", "p.yaml"], sasl)).toMatchObject({ ok: false, delivery: "not_sent" });
    expect((await pipe(studio, ["create", "p.yaml", "--via", "agent"], sasl)).error.reason).toBe("BAD_INPUT");
    expect((await pipe(studio, ["status", "p.yaml"], sasl)).ok).toBe(false);
    expect((await pipe(studio, ["status", "p.yaml", "--via", "agent"], sasl)).error.reason).toBe("BAD_INPUT");
    expect(studio.frames).toEqual([]);
    const result = await pipe(studio, ["create", "p.yaml", "--send-secret-to-agent"], sasl);
    expect([
      result.evidence,
      result.statements[1].includes("password', '***'"),
      studio.frames[1].user_input.includes("it\\'s a \\\\ secret"),
    ]).toEqual(["reported", true, true]);
  });

  test.each([
    [1, true],
    [2, false],
  ])("when %i creates fail, restored is %s", async (failures, restored) => {
    const creates = [];
    const replyTo = (sql) => {
      if (sql.startsWith("CREATE PIPE")) return { status: creates.push(sql) > failures ? "done" : "failed" };
      const old = `CREATE PIPE p VIRTUAL_CLUSTER='vc' RESET_KAFKA_GROUP_OFFSETS='earliest' AS ${COPY}`;
      const rows = {
        "DESC PIPE": description(),
        "SHOW CREATE": [{ sql: old }],
        "DESC TABLE": [
          ["id", "bigint"],
          ["__kafka_timestamp__", "timestamp_ltz"],
        ],
      };
      return { status: "done", rows: rows[sql.split(" ", 2).join(" ")] };
    };
    const studio = await scriptedStudio({
      onInput: ({ frame, answer }) => answer(reporting(replyTo(readOperation(frame.user_input).code[0].text))),
    });
    const result = await pipe(studio, ["rebuild", "p.yaml", "--yes"]);
    expect(result).toMatchObject({ ok: false, restored });
    expect(creates[1]).toBe(`CREATE PIPE p VIRTUAL_CLUSTER='vc' AS ${COPY}`);
    expect(result.restore_statement).toBe(creates[1]);
  });
});
