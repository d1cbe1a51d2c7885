import { expect, test } from "vitest";
import { loopIdentity } from "../../../src/loops/spec/model.ts";
import { digest } from "../../../src/support/disk/files.ts";
import { loopOf } from "../../helpers/loops.ts";

// Stored --once records and approvals of release 2.1.0 hold these digests. If one changes, fix the code, never the digest.
test.each([
  [
    "a warning of each kind",
    "95c26e61a693f13332c9441b34ac49ae",
    `
kind: for-each
name: pinned
mode: driven
schedule: "0 2 * * *"
concurrency: 2
items: "a,,a,b"
params: {day: "$[yyyymmdd-1]", who: sys_task_name}
body:
  - {name: one, type: sql, code: "select '\${day}', '\${who}'"}
  - {name: two, type: python, code: "print('\${other}')"}
`,
  ],
  [
    "a list without commas",
    "e5b97aa6e809738a19d749b9d2376fbe",
    `
kind: for-each
name: pinned
mode: driven
items: a b
body:
  - {name: one, type: shell, code: "echo \${dag.foreach.current}"}
`,
  ],
  [
    "warnings in an upstream and a condition",
    "5eda50bc4564568210fbad3f451dfa8a",
    `
kind: do-while
name: pinned
params: {day: "$[yyyymmdd]", who: sys_task_id}
upstream: {type: python, code: "print('\${x}', '\${who}')"}
body:
  - {name: one, type: sql, code: "select '\${who}'"}
condition: {type: python, code: "print('\${y}' == '\${who}')"}
`,
  ],
  [
    "steps that share a staging table",
    "8a2cfb350f513c041ffb66aa9ebf27ff",
    `
kind: for-each
name: pinned
mode: driven
strategy: parallel
items: 2026-03-01,2026-03-02
body:
  - {name: stage, type: sql, code: "insert overwrite tmp select '\${dag.foreach.current}', '\${bizdate}'"}
  - {name: load, type: sql, code: "insert into orders select * from tmp"}
`,
  ],
  [
    "a moving range",
    "64ca5bd8a92aa8679898c6d387347db1",
    `
kind: for-each
name: pinned
mode: script
schedule: "0 2 * * *"
range: {from: "$[yyyymmdd-7]", to: bizdate}
body:
  - {name: one, type: sql, code: "insert into t select '\${bizdate}'"}
`,
  ],
])("a spec with %s keeps its digest", async (_, released, spec) => {
  const loop = await loopOf(spec);
  expect(digest(loopIdentity(loop))).toBe(released);
  expect(digest(loopIdentity({ ...loop, warnings: ["Worded in another way"] }))).toBe(released);
});
