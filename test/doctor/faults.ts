// For each live check, a Studio in which its assumption is wrong. See odd-studio.ts for the form.
const DAY = 86_400_000;
const [SUBMIT, GET, EXECUTE] = ["lh/submitJob", "lh/getJob", "adhoc/execute"];
const SAVE = "dataFileConfiguration/saveDataFileConfiguration";
const BACKFILL = "complementTask/createComplementJob";
const OK = { code: "200", data: true };
const ERROR = { code: "IDE-SYSTEM_EXCEPTION", message: "系统异常" };

/** Rewrites the request's JSON, or the reply's. */
const request = (from, to) => (body, forward) => forward(rewritten(body, from, to));
const reply = (from, to) => async (_, forward) => rewritten(await forward(), from, to);
const frames = (from, to) => (frame) => rewritten(frame, from, to);
function rewritten(value, from, to) {
  const text = JSON.stringify(value, (_, item) => (typeof item === "bigint" ? String(item) : item));
  return JSON.parse(text.replace(from, to));
}
const sqlOf = (body) => body.jobDesc.sqlJob.query[0];
const withSql = (body, sql, id = body.jobDesc.jobId.id) => ({
  jobDesc: { ...body.jobDesc, jobId: { ...body.jobDesc.jobId, id }, sqlJob: { ...body.jobDesc.sqlJob, query: [sql] } },
});
/** Runs the statement, or `instead`, and then claims that the job ended in this state. */
const endingAs = (state, pattern, instead) => async (body, forward) => {
  const sql = sqlOf(body);
  if (!pattern.test(sql)) return forward();
  await forward(withSql(body, instead?.(sql) ?? sql, `other${body.jobDesc.jobId.id}`));
  return { status: { state } };
};
/** The scheduler goes by another line than the one that it shows. */
const scheduledAs = (from, to) => ({
  [BACKFILL]: async (_, forward, { store }) => {
    const [{ id, schedule }] = store.tasks.all();
    await store.tasks.update(id, () => ({
      schedule: { ...schedule, cronExpress: schedule.cronExpress.replace(from, to) },
    }));
    return forward();
  },
});
const answering =
  (opType, answer) =>
  (frame, { client }) => {
    if (frame.op_type !== opType) return frame;
    const { request_id, conversation_id } = frame;
    client.send(JSON.stringify({ request_id, conversation_id, complete: true, ...answer }));
  };

export const FAULTS = {
  "workspace-name": { "workspace/listUserWorkspaces": reply('"workspaceName":"sandbox"', '"workspaceName":"label"') },
  "instance-id": { "service/serviceInstanceList": reply('"id":1,', '"id":77,') },
  "refused-token": { "mcp/listFiles": reply('"code":401', '"code":500') },

  "job-rows": { sql: ["9007199254740993", "cast(9007199254740993 as double)"] },
  "large-result": { sql: [/repeat.*/, "$& limit 10000"] },
  "job-id-once": {
    [SUBMIT]: (body, forward) =>
      forward(sqlOf(body).startsWith("select 2") ? withSql(body, "select 2", "again") : body),
  },
  "job-lookup": { [GET]: reply(/CZLH-60005/g, "CZLH-10001") },
  "failed-job": { [SUBMIT]: endingAs("FAILED", /^insert.*_failed/, (sql) => sql.replace(/assert_true.*/s, "n < 10")) },
  "cancelled-job": { [SUBMIT]: endingAs("CANCELLED", /^insert.*_cancelled/) },
  "job-settings": { [SUBMIT]: request(/"cz.sql.timezone"/g, '"ignored"') },
  "job-schema": { sql: [/^select current_schema\(\)\n/, "select 'other'"] },
  "time-text": { [SUBMIT]: reply(/"timeZone":"[^"]*"/, '"timeZone":"UTC"') },

  "string-escapes": { sql: ["a\\\\b", "a\\\\\\\\b"] },
  "nested-comments": { sql: ["/* a /* b */", ""] },
  explain: { sql: ["select missing", "select v"] },
  "show-create-table": { sql: [/properties \(.*\)/, ""] },
  "missing-table": { [SUBMIT]: reply(/table or view not found(?=[^"]*_missing)/, "internal error") },
  "missing-pipe": { [SUBMIT]: reply(/"errorMessage":"[^"]+_missing[^"]*"/, '"errorMessage":"internal error"') },
  "json-numbers": { sql: [/parse_json\('\{"n".*/, "'0.12345678901234567891'"] },
  "json-objects": { sql: [/parse_json\('\{"a".*/, "cast(null as string)"] },

  "task-save": { [SAVE]: request('"replace_escaped_chars":false', '"replace_escaped_chars":true') },
  "schedule-save": { [SAVE]: request("1,7", "*") },
  "missing-objects": { "scheduleTask/getDetail": () => ({ code: "200", data: { publishTime: 1 } }) },
  "temporary-run": { [EXECUTE]: request('{"given"', '{"own":"","given"') },
  "run-list": { "taskInst/list": reply(/(?<="executeStartTime":)\d+/g, (ms) => ms - 8 * 3_600_000) },
  "workspace-runs": { "taskInst/list": (body, forward) => (body.scheduleTaskId ? forward() : { code: 0, data: [] }) },
  "failed-run": { "taskInst/getDetail": reply('"instanceStatus":3', '"instanceStatus":1') },
  "run-log": { "adhoc/queryTempLogResults": reply(/x{1000,}/, "x…") },
  "stop-run": { "taskInst/killTaskInstance": () => OK },

  publish: { "dataFile/submit": () => OK },
  backfill: { [BACKFILL]: () => ERROR },
  "backfill-dates": { [BACKFILL]: request(/(?<=Date":)\d+/g, (ms) => +ms + DAY) },
  "backfill-order": { "complementTask/pageList": reply(/(?<="executeStartTime":)\d+/g, "1") },
  "cron-months": scheduledAs(/\? \d+/, "? *"),
  "cron-weekdays": scheduledAs(/1 \*$/, "7 *"),
  "time-parameters": { [SAVE]: request(/(?<="p0","paramValue":)"bizdate"/, '"$[yyyyMMdd]"') },
  rerun: { "taskInst/reRunTaskInstance": () => ERROR },
  "edit-state": { "dataFile/getDetail": reply('"fileFlowStatus":80', '"fileFlowStatus":100') },
  unpublish: {
    "scheduleTask/batchDeleteCycleTask"(_, forward) {
      this.calls = (this.calls ?? 0) + 1;
      return this.calls === 1 ? OK : forward();
    },
  },

  "python-packages": { [EXECUTE]: request("connection = get_active", "connection = no_") },
  "script-rows": { [EXECUTE]: request("门店", "??") },
  "script-failure": { [EXECUTE]: request(/\\nmain\(\)\\n/, "\\ntry: main()\\nexcept BaseException: pass\\n") },

  "json-null": { sql: ["['a'] is null,", "['a']::string is null,"] },
  "json-arrays": { sql: [/^select from_json.*/, "select cast(null as string)"] },
  "current-table": { sql: [/^COMMENT '.*/m, ""] },
  "current-rows": { sql: ["NOT is_removal AND kafka_offset", "kafka_offset"] },
  "refresh-history": { sql: [/schema_name = '\w+'/, "schema_name = 'other'"] },

  "kafka-read": { sql: [/'latest', '\d+'/, "'latest', ''"] },
  "kafka-explain": { sql: [/^explain(?=.*read_kafka)/, "cannot explain"] },
  "pipe-create": {
    async [SUBMIT](body, forward) {
      const [answer, name] = [await forward(), /^CREATE PIPE (\S+)/.exec(sqlOf(body))?.[1]];
      if (name) await forward(withSql(body, `ALTER PIPE ${name} SET PIPE_EXECUTION_PAUSED = true`, name));
      return answer;
    },
  },
  "pipe-definition": { sql: [/(?<=CREATE PIPE.*)'cz_doctor_\w+'(?=,\n)/s, "'hidden'"] },
  "pipe-columns": { sql: [/'(first|second)'(?= AS)/g, (_, word) => (word === "first" ? "'second'" : "'first'")] },
  "pipe-audit": { sql: ["LEFT JOIN cz_loaded", "LEFT JOIN (cz_loaded"] },
  "pipe-jobs": { sql: ["query_tag = 'pipe", "query_tag = 'other"] },
  "pipe-alter": { sql: [/^ALTER PIPE.*/, "select 1"] },
  "pipe-position": { sql: ["'valid'", "'earliest'"] },

  "socket-ping": { ignoresPings: true, env: { CZ_STARTUP_CONNECT_TIMEOUT_SECONDS: "2" } },
  "turn-end": { received: (frame) => frame.op_type !== "end" && frame, env: { CZ_END_GRACE_SECONDS: "0.2" } },
  "text-deltas": { received: (frame) => (frame.delta ? { ...frame, delta: frame.delta.repeat(2) } : frame) },
  conversation: {
    sent(frame, peers) {
      peers.client.hasCreated ||= frame.op_type === "create_conversation";
      return peers.client.hasCreated ? frame : answering("user_input", { op_type: "error" })(frame, peers);
    },
  },
  "stop-turn": {
    sent: (frame) => frame.op_type !== "stop" && !frame.user_input?.includes("connection test") && frame,
    env: { CZ_STOP_GRACE_SECONDS: "0.1" },
  },
  "approval-first": { sent: frames('"source":"openclaw"', '"always_allow_tools":["LH-execute_write_query"]') },
  "tool-names": { received: frames("LH-execute_write_query", "run_sql") },
  "approval-later": { sent: answering("interrupt_decision", { op_type: "error", content: "no such interrupt" }) },
  "agent-rows": { sent: frames(/order by n/g, "order by n limit 100") },
  "agent-saves": { sent: frames(/saved\\\\n/g, "saved\\n") },
  "agent-run-status": { sent: frames(/status number/g, "status") },
  "for-each-create": { sent: frames(/create for-each task/g, "something else") },
  "for-each-items": { sent: frames(/\\"continue\\"/g, '\\"stop\\"') },
  "for-each-failure": {
    "taskInst/getDetail": reply(/"instanceStatus":3(.*)"failMsg":".*"/, '"instanceStatus":1$1"failMsg":null'),
  },
};

/** These would hide another check's fault, or be hidden by it, so each has a number for a Studio of its own. */
const APART = {
  publish: 1,
  backfill: 1,
  "script-failure": 1,
  "pipe-create": 1,
  "stop-turn": 1,
  "approval-first": 1,
  "for-each-create": 1,
  "cron-months": 2,
  "cron-weekdays": 2,
  "agent-saves": 2,
  "agent-rows": 2,
  "agent-run-status": 2,
  "for-each-items": 2,
  "for-each-failure": 2,
};

/** The ids in sets whose faults can share one Studio, which is much quicker. ONE_FAULT=1 gives each its own. */
export function faultSets(ids) {
  if (process.env.ONE_FAULT) return ids.map((id) => [id]);
  return [0, 1, 2].map((set) => ids.filter((id) => (APART[id] ?? 0) === set));
}
