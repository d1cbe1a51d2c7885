import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { onTestFinished, vi } from "vitest";
import { stringify } from "yaml";
import { momentOf } from "../../src/loops/code/time.ts";
import { planLoop } from "../../src/loops/plan/plan.ts";
import { rehearse } from "../../src/loops/rehearse/rehearse.ts";
import { readLoop } from "../../src/loops/spec/read-loop.ts";
import * as pauses from "../../src/studio/pause.ts";
import { SpecFile } from "../../src/support/parsing/spec-file.ts";
import { scratch } from "./commands.ts";
import { scriptedStudio } from "./scripted-studio.ts";

export const step = (type, code, more = {}) => ({ name: "s", type, code, ...more });

export function loopYaml(fields) {
  return stringify({ kind: "for-each", name: "demo", body: [step("shell", "echo ${dag.foreach.current}")], ...fields });
}

/** A compiled loop, from spec fields or from YAML text. */
export async function loopOf(spec, files) {
  const path = files ? join(scratch(files), "loop.yaml") : "loop.yaml";
  return readLoop(new SpecFile(path, typeof spec === "string" ? spec : loopYaml(spec)));
}

export async function planned(spec, at = "2023-09-22T18:00:00+08:00") {
  return planLoop(await loopOf(spec), momentOf(at));
}

export async function rehearsed(spec, options = {}) {
  const defaults = {
    env: { PATH: process.env.PATH },
    signal: new AbortController().signal,
    moment: momentOf(undefined),
    timeoutMs: 30_000,
  };
  return rehearse(await loopOf(spec), { ...defaults, ...options });
}

/** For the rest of this test, polls and retries do not wait. Sockets rule out fake timers. */
export function skipPauses() {
  const spy = vi.spyOn(pauses, "pause").mockImplementation(() => nextTurn());
  onTestFinished(() => spy.mockRestore());
}

/** Each round's outputs, joined. */
export const outputs = ({ iterations }) => iterations.map(({ steps }) => steps.map(({ output }) => output).join("|"));

/**
 * A Studio that serves only SQL jobs, and takes each job's id once. `ran` lists the statements that it carried out.
 * `decide(sql)` gives "FAILED" or "RUNNING" for a job that does not succeed at once.
 */
export async function jobStudio(decide = () => undefined, { jobs = new Map(), ran = [], onSubmit } = {}) {
  const schemas = [];
  const statusOf = (id) =>
    jobs.has(id)
      ? {
          status: {
            state: jobs.get(id),
            ...(jobs.get(id) === "FAILED" && { errorCode: "CZLH-42000", errorMessage: "bad day" }),
          },
          resultSet: {},
        }
      : { respStatus: { errorCode: "CZLH-60005", errorMsg: "no such job" } };
  const routes = {
    "/lh/submitJob": ({
      jobDesc: {
        jobId: { id },
        sqlJob,
      },
    }) => {
      onSubmit?.();
      schemas.push(sqlJob.defaultNamespace[1]);
      if (!jobs.has(id)) {
        const sql = sqlJob.query[0].replace(/\s*;$/, "");
        // Before a write is sent again, `select 1` tests how Studio treats job ids.
        const isProbe = sql === "select 1";
        jobs.set(id, (!isProbe && decide(sql)) || "SUCCEED");
        if (jobs.get(id) === "SUCCEED" && !isProbe) ran.push(sql);
      }
      onSubmit?.();
      return statusOf(id);
    },
    "/lh/getJob": ({ getResultRequest }) => statusOf(getResultRequest.jobId.id),
    "/lh/cancelJob": ({ job_id: { id } }) => {
      if (jobs.get(id) === "RUNNING") jobs.set(id, "CANCELLED");
      return {};
    },
  };
  return { ...(await scriptedStudio({ routes })), jobs, ran, schemas };
}
