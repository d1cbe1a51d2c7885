import { join } from "node:path";
import { stringify } from "yaml";
import { momentOf } from "../../src/loops/code/time.ts";
import { rehearse } from "../../src/loops/engine/rehearse.ts";
import { planLoop } from "../../src/loops/plan/plan.ts";
import { readLoop } from "../../src/loops/spec/read-loop.ts";
import { SpecFile } from "../../src/support/spec-file.ts";
import { scratch } from "./commands.ts";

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

/** Each round's outputs, joined. */
export const outputs = ({ iterations }) => iterations.map(({ steps }) => steps.map(({ output }) => output).join("|"));
