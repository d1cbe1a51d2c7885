import * as z from "zod/mini";
import { parseInstant, STUDIO_OFFSET_MINUTES } from "../support/instant.ts";
import { idText, lenient } from "../support/schema.ts";
import { numericId, type StudioApi } from "./api.ts";
import { ADMIN, projectOf, unwrapping } from "./tasks.ts";

export type RunState = "succeeded" | "failed" | "running";

/** 8 is "upstream failed", which is as final as 3. The others wait for something. */
export const RUN_STATES: Record<string, RunState> = {
  1: "succeeded",
  2: "running",
  3: "failed",
  4: "running",
  5: "running",
  6: "running",
  7: "running",
  8: "failed",
};

const TEMPORARY_RUN = 3;
const LOG_TAIL = "3";
const LOG_TAIL_LENGTH = 3000;

const id = lenient(idText);
const time = lenient(
  z.pipe(
    idText,
    z.transform((text) => Number(text) || parseInstant(text, STUDIO_OFFSET_MINUTES)?.epochMs),
  ),
);
const runFields = { instanceStatus: idText, scheduleTaskId: id, executeStartTime: time, failMsg: lenient(z.string()) };
const runDetail = unwrapping("taskInstanceDetail", z.nullish(z.object(runFields)));

export type Run = NonNullable<z.output<typeof runDetail>>;

function listOf<Item extends z.ZodMiniType>(item: Item): z.ZodMiniType<z.output<Item>[]> {
  const wrapped = z.pipe(
    z.object({ list: z.array(item) }),
    z.transform(({ list }) => list),
  );
  return z.union([z.array(item), wrapped]) as z.ZodMiniType<z.output<Item>[]>;
}

/** `undefined` when Studio answers that there is no such run. */
export async function readRun(api: StudioApi, runId: string): Promise<Run | undefined> {
  const body = { taskInstanceId: numericId(runId) };
  return (await api.read({ path: `${ADMIN}/taskInst/getDetail`, body, reply: runDetail })) ?? undefined;
}

/** A task's temporary runs since a time. */
export async function listRuns(
  api: StudioApi,
  taskId: string,
  sinceMs: number,
): Promise<{ id: string; state?: RunState }[]> {
  const runs = await api.read({
    path: `${ADMIN}/taskInst/list`,
    body: {
      projectId: projectOf(api),
      scheduleTaskId: numericId(taskId),
      instanceType: TEMPORARY_RUN,
      pageIndex: 1,
      pageSize: 100,
      queryStartPlanTime: String(sinceMs),
      queryEndPlanTime: String(Date.now() + 3_600_000),
    },
    reply: listOf(z.object({ taskInstanceId: id, id, executeStartTime: time, instanceStatus: id })),
  });
  return runs
    .filter(({ executeStartTime = sinceMs }) => executeStartTime >= sinceMs)
    .map((run) => ({ id: run.taskInstanceId ?? run.id ?? "", state: RUN_STATES[run.instanceStatus ?? ""] }));
}

/** The end of the last attempt's log. It only explains a failure, so any trouble gives `undefined`. */
export async function readLogTail(api: StudioApi, runId: string): Promise<string | undefined> {
  try {
    const attempts = await api.read({
      path: `${ADMIN}/taskInst/execute/logs`,
      body: { taskInstanceId: numericId(runId), projectId: projectOf(api), pageIndex: 1, pageSize: 20 },
      reply: listOf(z.object({ executeLogId: idText })),
    });
    const last = attempts
      .map(({ executeLogId }) => executeLogId)
      .sort((one, other) => one.localeCompare(other, "en", { numeric: true }))
      .at(-1);
    const { logContent } = await api.read({
      path: `${ADMIN}/adhoc/queryTempLogResults`,
      body: { tempInstanceId: numericId(runId), executeLogId: numericId(last), queryLogActionCode: LOG_TAIL },
      reply: z.object({ logContent: z.string() }),
    });
    return logContent.slice(-LOG_TAIL_LENGTH);
  } catch {
    return undefined;
  }
}
