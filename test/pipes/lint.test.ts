import { describe, expect, test } from "vitest";
import { lintScript } from "../../src/pipes/lint/lint.ts";

describe("lint", () => {
  const GOOD = `-- it's mine; or replace
create pipe a virtual_cluster = 'vc' batch_size_per_kafka_partition = 50000 /* , */
as copy into t from (select remove(value::string) from read_kafka(
  'k:1', -- brokers, all of them
  'topic', '', 'grp', '', '', '', '', 'raw', 'raw', 0,
  map('kafka.security.protocol', 'PLAINTEXT')));`;
  const found = (script) => lintScript(script).map(({ rule, severity, line }) => `${severity} ${rule} ${line}`);

  test.each([
    ["", "", []],
    ["create pipe", "CREATE OR REPLACE PIPE", ["error or-replace 2"]],
    [/read_kafka\((.*)\)\);/s, "TABLE(read_kafka($1)));", ["error table-wrapper 3"]],
    ["'', '', '', '', ", "'', '', '', ", ["error argument-count 3"]],
    ["'topic'", "topic => 'topic'", ["error named-argument 5"]],
    ["'raw', 0", "'json', 0", ["error argument-value 5"]],
    ["'grp', ''", "'grp', 'earliest'", ["error argument-value 5"]],
    ["virtual_cluster = 'vc'", "", ["error missing-cluster 2"]],
    ["'vc'", "'vc',", ["error syntax 2"]],
    ["'PLAINTEXT'", "'SASL_SSL'", ["error security-protocol 6"]],
    ["'grp'", "'it''s'", ["error doubled-quote 5"]],
    ["'vc'", "'vc' reset_kafka_group_offsets = 'earliest'", ["warning offset-reset 2"]],
    ["'vc'", "'vc' reset_kafka_group_offsets = '1740931200'", ["error offset-reset-value 2"]],
    ["'grp'", "'test'", ["warning probe-group 5"]],
    ["'topic', ", "'topic'，", ["error argument-count 3", "error full-width 5"]],
    [/;$/, "；", ["error full-width 6"]],
    [
      "'PLAINTEXT'",
      "'SASL_PLAINTEXT', 'kafka.sasl.username', 'u', 'kafka.sasl.password', '***'",
      ["error masked-password 6"],
    ],
    [/\(select.*/s, "();", ["error empty-body 3"]],
    [/copy into.*/s, "copy into t;", ["error empty-body 3"]],
    [/copy into.*/s, ";", ["error syntax 2"]],
    [/,\s+map\(.*?\)/s, "", []],
    ["batch_size_per_kafka_partition", "batch_size_per_kafka_partion", ["error unknown-property 2"]],
    ["batch_size_per_kafka_partition", "a_newer_property", ["warning unknown-property 2"]],
    ["50000", "0", ["error property-value 2"]],
    [/;$/, "\ndrop pipe b;", ["error syntax 7"]],
    ["remove(", "remove_json(", ["warning remove-json 3"]],
  ])("%s as %s", (from, to, expected) => expect(found(GOOD.replace(from, to))).toEqual(expected));

  test.each([
    ["INGEST_MODE = 'LIST_PURGE'", "", ["error purge 1"]],
    ["INGEST_MODE = 'LIST_PURGE'", "PURGE = false", ["error purge 1"]],
    ["INGEST_MODE = 'LIST_PRUGE'", "PURGE = true", ["error property-value 1"]],
    ["INGEST_MOD = 'LIST_PURGE'", "PURGE = true", ["error unknown-property 1", "warning ingest-mode 1"]],
    ["INGEST_MODE = 'EVENT_NOTIFICATION'", "", []],
  ])("a volume pipe with %s %s", (mode, end, expected) =>
    expect(found(`CREATE PIPE v VIRTUAL_CLUSTER = 'x' ${mode} AS COPY INTO t FROM VOLUME v USING csv ${end}`)).toEqual(
      expected,
    ),
  );

  test("two pipes on one group warn; a rebuild, a volume pipe and other statements pass", () => {
    expect(found(`${GOOD}\n${GOOD.replace("pipe a", "pipe b")}`)).toEqual(["warning shared-group 11"]);
    const volume =
      "CREATE PIPE IF NOT EXISTS s.v VIRTUAL_CLUSTER='x' INGEST_MODE='LIST_PURGE' COMMENT 'c' AS COPY INTO t FROM VOLUME v USING csv PURGE=true";
    expect(
      found(
        `${GOOD} drop pipe a; ${GOOD} ${volume}; create or replace view w as select 1; alter pipe a set pipe_execution_paused = true`,
      ),
    ).toEqual([]);
  });
});
