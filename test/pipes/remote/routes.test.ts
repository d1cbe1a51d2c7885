import { readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import * as arrow from "apache-arrow";
import { describe, expect, test } from "vitest";
import { readOperation } from "../../../src/sandbox/agent/requests.ts";
import { scratch } from "../../helpers/commands.ts";
import { call } from "../../helpers/in-process.ts";
import { jsonLines, KAFKA, pipeYaml } from "../../helpers/pipes.ts";
import { reporting, scriptedStudio } from "../../helpers/scripted-studio.ts";
import { onTerminal } from "../../helpers/terminal.ts";

const TOPIC = ".openclaw/studio-agent/sandbox/v1/topics/orders.jsonl";
const PASSWORD = "it's a \\ secret";
const sasl = { kafka: { ...KAFKA, sasl: { username: "u", passwordEnv: "KAFKA_PASS" } } };

describe("in the sandbox", () => {
  function inSandbox(fields) {
    const home = scratch({ "p.yaml": pipeYaml({ startFrom: "earliest", ...fields }), [TOPIC]: jsonLines({ id: 1 }) });
    const optionsFor = (mode) => ({ home, env: { CZ_INTERRUPT_DECISION_MODE: mode, KAFKA_PASS: PASSWORD } });
    const under =
      (mode) =>
      async (...args) =>
        (await call("cz-studio", ["pipe", ...args, "--sandbox"], optionsFor(mode))).result;
    return { home, optionsFor, under, pipe: under("guarded") };
  }

  test("changes wait for their approval, and happen once under a key", async () => {
    const { home, optionsFor, under, pipe } = inSandbox({});
    const [rejecting, asking] = [under("auto_reject"), under("ask")];
    expect(await rejecting("create", "p.yaml")).toMatchObject({
      error: { reason: "REJECTED" },
      delivery: "not_sent",
      statements: [],
    });
    expect(await pipe("create", "p.yaml", "--via", "agent", "--once", "k")).toMatchObject({
      evidence: "confirmed",
      via: "agent",
      statements: { length: 2 },
    });
    expect(await pipe("create", "p.yaml", "--once", "k")).toMatchObject({ replayed: true, changed: true });
    expect(await rejecting("check", "p.yaml")).toMatchObject({
      verdict: "unknown",
      not_compared: ["doubles", "missing"],
      via: "sql",
    });

    const asked = await asking("rebuild", "p.yaml", "--yes");
    expect(asked).toMatchObject({ error: { reason: "APPROVAL_REQUIRED" }, delivery: "not_sent" });
    const approved = await call("cz-agent-oneshot", ["--sandbox", "--approve", asked.request_id], optionsFor("ask"));
    expect(approved.result).toMatchObject({ ok: true, evidence: "confirmed" });

    expect(await pipe("drop", "p")).toMatchObject({ error: { reason: "CONFIRMATION_REQUIRED" }, delivery: "not_sent" });
    const terminal = onTerminal("cz-studio", ["pipe", "drop", "p", "--sandbox"], { home });
    await terminal.shows("Drop the pipe p? [y/N]");
    terminal.type("y\r");
    expect([await terminal.exit, (await pipe("status", "p")).error.reason]).toEqual([0, "PIPE_NOT_FOUND"]);
  });

  test("a password reaches no output or file, and a topic without a file is named", async () => {
    const { home, pipe, under } = inSandbox({ ...sasl, samples: "m.jsonl" });
    const probed = await pipe("probe", "p.yaml");
    rmSync(join(home, TOPIC));
    const results = [
      probed,
      await pipe("plan", "p.yaml"),
      await under("ask")("create", "p.yaml"),
      await pipe("create", "p.yaml"),
      await pipe("rebuild", "p.yaml", "--yes"),
    ];
    expect(results).toMatchObject([
      { messages: 1 },
      { ok: true },
      { ok: false },
      {
        ok: true,
        via: "sql",
        warnings: expect.arrayContaining([expect.stringContaining("orders.jsonl, which is missing")]),
      },
      { ok: true },
    ]);
    const files = readdirSync(home, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
    expect(
      JSON.stringify(results) + files.map((file) => readFileSync(join(file.parentPath, file.name), "latin1")).join(),
    ).not.toContain("\\ secret");
  });
});

describe("against a scripted Studio", () => {
  const COPY =
    "COPY INTO TABLE w.public.t FROM (SELECT parse_json(value::string)['id']::bigint, `timestamp` FROM read_kafka('k1:9092,k2:9092','orders','','loader','','','','','raw','raw',0))";
  const description = (status = "RUNNING") => [
    ["pipe_status", status],
    ["properties", "((virtual_cluster,ingest),(batch_size_per_kafka_partition,9))"],
    ["copy_statement", COPY],
  ];
  const COLUMNS = [
    ["id", "bigint"],
    ["__kafka_timestamp__", "timestamp_ltz"],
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
      await call("cz-studio", ["pipe", ...args], {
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
  ])("the agent's report of %j is checked with DESC PIPE (%#)", async (args, reply, evidence) => {
    const routes = { "/lh/submitJob": () => ({ status: { state: "QUEUEING" } }), "/lh/getJob": () => reply };
    expect(await pipe(await scriptedStudio({ onInput: claiming, routes }), [...args, "--via", "agent"])).toMatchObject({
      ok: evidence !== "contradicted",
      evidence,
    });
  });

  test.each([
    ["agent", "AGENT_FAILED"],
    ["sql", "SQL_FAILED"],
  ])("a statement that fails via %s is %s", async (via, reason) => {
    const onInput = ({ answer }) => answer(reporting({ status: "failed", message: "pipe not found - p" }));
    const studio = await scriptedStudio({ onInput, routes: { "/lh/submitJob": () => ABSENT } });
    expect(await pipe(studio, ["pause", "p", "--via", via])).toMatchObject({
      error: { code: "REMOTE_ERROR", reason, message: expect.stringContaining("not found") },
      delivery: "sent",
      via,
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
      const [verb, what] = readOperation(frame.user_input).code[0].text.split(" ");
      const isChange = verb === "CREATE" || verb === "DROP";
      if (isChange) state.exists = verb === "CREATE";
      const rows = verb === "DESC" ? { PIPE: [Object.fromEntries(description())], TABLE: COLUMNS }[what] : [];
      answer(isChange ? "好的，已完成。" : reporting({ status: "done", rows }));
    };
    const submit = () => (state.exists ? asArrow(description()) : ABSENT);
    const studio = await scriptedStudio({ onInput, routes: { "/lh/submitJob": submit } });
    expect(await pipe(studio, ["rebuild", "p.yaml", "--yes", "--via", "agent"])).toMatchObject({
      ok: true,
      evidence: "confirmed",
    });
  });

  test("a password goes to the agent only on request", async () => {
    const studio = await scriptedStudio({ onInput: claiming });
    expect(await pipe(studio, ["create", "p.yaml"], sasl)).toMatchObject({ ok: false, delivery: "not_sent" });
    expect((await pipe(studio, ["create", "p.yaml", "--via", "agent"], sasl)).error.reason).toBe("BAD_INPUT");
    expect((await pipe(studio, ["status", "p.yaml"], sasl)).ok).toBe(false);
    expect((await pipe(studio, ["status", "p.yaml", "--via", "agent"], sasl)).error.reason).toBe("BAD_INPUT");
    // Nothing says that a pipe known by its name alone has none, or that the pipes in a list do.
    for (const args of [
      ["status", "p"],
      ["status", "p", "--via", "agent"],
      ["tune", "p", "--split-every", "5"],
      ["list"],
    ])
      expect((await pipe(studio, args)).ok).toBe(false);
    expect((await pipe(studio, ["status", "p"])).error.hint).toContain("Give its spec");
    expect(studio.frames).toEqual([]);
    const result = await pipe(studio, ["create", "p.yaml", "--send-secret-to-agent"], sasl);
    expect([
      result.evidence,
      result.statements[1].includes("password', '***'"),
      studio.sent("user_input").at(-1).user_input.includes("it\\'s a \\\\ secret"),
    ]).toEqual(["reported", true, true]);
  });

  test("before the agent describes a pipe, the API says whether it has a password", async () => {
    const state = {};
    const onInput = ({ answer }) => answer(reporting({ status: "done", rows: description("PAUSED") }));
    const submit = () => asArrow([...description(), ["copy_statement", state.copy]]);
    const studio = await scriptedStudio({ onInput, routes: { "/lh/submitJob": submit } });
    state.copy = COPY.replace("0))", "0, MAP('kafka.sasl.password', 'hunter22')))");
    expect([(await pipe(studio, ["status", "p.yaml", "--via", "agent"])).error.reason, studio.frames]).toEqual([
      "BAD_INPUT",
      [],
    ]);
    state.copy = COPY;
    expect(await pipe(studio, ["status", "p", "--via", "agent"])).toMatchObject({
      verdict: "paused",
      via: "agent",
      evidence: "reported",
    });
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
        "DESC TABLE": COLUMNS,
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
