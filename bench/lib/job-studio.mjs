import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { replyTo, serveStudio, variablesFor } from "./studio.mjs";

const REPORT = '```json\n{"status":"done","rows":[]}\n```';

/**
 * A loopback Studio that runs each SQL statement for `jobMs()`, as a job or in a turn, and lists them in `ran`.
 * A job continues after its client has gone, and its id is taken once. `arrives()` may lose a submission on its way.
 */
export async function serveJobs({ jobMs, arrives = () => true }) {
  const studio = { ran: [], turns: 0, calls: 0 };
  const states = new Map();
  const runStatement = (sql) => {
    studio.ran.push(sql.replace(/\s*;$/, ""));
    return sleep(jobMs());
  };
  const routes = {
    async "/lh/submitJob"({ jobDesc: { jobId, sqlJob } }) {
      if (!arrives()) return undefined;
      if (states.has(jobId.id)) return { respStatus: { errorCode: "CZLH-60007", errorMsg: "The job id is in use" } };
      states.set(jobId.id, "RUNNING");
      await runStatement(sqlJob.query[0]);
      states.set(jobId.id, "SUCCEED");
      return { status: { state: "SUCCEED" } };
    },
    "/lh/getJob"({ getResultRequest: { jobId } }) {
      const state = states.get(jobId.id);
      return state ? { status: { state } } : { respStatus: { errorCode: "CZLH-60005", errorMsg: "No such job" } };
    },
    "/ide-admin/v1/ai/mcp/listFiles": () => ({ code: 0, data: { list: [], total: 0 } }),
  };
  const onRequest = async (request, response) => {
    studio.calls++;
    const body = await json(request).catch(() => undefined);
    const reply = body && (await routes[request.url]?.(body));
    if (reply) response.end(JSON.stringify(reply));
    else response.destroy();
  };
  const onFrame = async (frame, socket) => {
    if (frame.op_type !== "user_input") return;
    studio.turns++;
    await runStatement(/```sql\n(.*)\n```/.exec(frame.user_input)[1]);
    socket.send(replyTo(frame, "end", { content: REPORT }));
  };
  const { port } = await serveStudio(onFrame, undefined, onRequest);
  return Object.assign(studio, { env: { ...variablesFor(port), CZ_WORKSPACE: "bench", CZ_PROJECT_ID: "1" } });
}
