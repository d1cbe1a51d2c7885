import { describe, expect, it } from "vitest";
import { localSql } from "../../helpers/local-sql.ts";

const sql = localSql();
const CREATE = `create table log (id int, v string, seq int);
  insert into log values (1, 'old', 1), (1, 'new', 2);
  create dynamic table latest (id comment 'key', v) partitioned by (id) comment 'newest rows'
  refresh interval 5 minute vcluster default
  as select id, v from log qualify row_number() over (partition by id order by seq desc) = 1`;

async function withTable() {
  const { run } = sql.session();
  await run(CREATE);
  const history = async () => {
    const { rows = [], columns = [] } = await run(
      "show dynamic table refresh history where name = 'latest' and schema_name = current_schema() limit 10",
    );
    const shown = ["state", "refresh_trigger", "error_message"].map((name) => columns.indexOf(name));
    return rows.map((row) => shown.map((at) => row[at]));
  };
  return { run, history };
}

describe("a dynamic table", () => {
  it("is always up to date, and says so when it is read", async () => {
    const { run } = await withTable();
    const { rows, warnings } = await run("insert into log values (2, 'x', 3); select * from latest order by id");
    expect(rows).toEqual([
      [1, "new"],
      [2, "x"],
    ]);
    expect(warnings).toEqual([expect.stringContaining("latest is always up to date here")]);
  });

  it("can be made again from SHOW CREATE TABLE", async () => {
    const { run } = await withTable();
    const text = String((await run("show create table latest")).rows?.[0]?.[0]);
    expect(text).toMatch(/^CREATE DYNAMIC TABLE .*refresh interval 5 minute vcluster default\nAS select id/s);
    expect((await run(`drop dynamic table latest; ${text}; show create table latest`)).rows).toEqual([[text]]);
    expect((await run("desc extended latest")).rows).toEqual(
      expect.arrayContaining([
        ["id", "int", "key"],
        ["type", "DYNAMIC TABLE", ""],
        ["refresh_interval_second", "300", ""],
      ]),
    );
    expect((await run("show tables where is_dynamic = true")).rows?.map((row) => row.slice(1))).toEqual([
      ["latest", false, false, false, true],
    ]);
  });

  it("is the only kind that SHOW DYNAMIC TABLES lists", async () => {
    const { run } = await withTable();
    expect((await run("show dynamic tables")).rows?.map((row) => row[1])).toEqual(["latest"]);
  });

  it("has a refresh history, which shows a query that now fails", async () => {
    const { run, history } = await withTable();
    const scheduled = ["SUCCEED", "SYSTEM_SCHEDULED", null];
    expect(await history()).toEqual([scheduled]);
    await run("alter dynamic table latest suspend; refresh dynamic table latest");
    expect(await history()).toEqual([["SUCCEED", "MANUAL", null], scheduled]);
    await run("alter dynamic table latest resume; drop table log");
    expect((await history())[0]).toEqual(["FAILED", "SYSTEM_SCHEDULED", "table or view not found - log"]);
    await run("drop dynamic table latest; drop dynamic table if exists latest");
    expect(await history()).toEqual([]);
  });

  it("takes each form of the REFRESH clause", async () => {
    const { run } = await withTable();
    for (const clause of [
      "",
      "refresh on demand using parquet options('a'='b')",
      "refresh interval '1' hours vcluster `DEFAULT`",
      "properties('data_lifecycle'='7') refresh start with current_timestamp() - interval '12' hours interval '60' second vcluster c",
    ]) {
      const { rows } = await run(
        `create or replace dynamic table latest ${clause} as select 7 n; select n from latest`,
      );
      expect(rows).toEqual([[7]]);
    }
  });

  it("refuses what ClickZetta refuses", async () => {
    const { run } = await withTable();
    await expect(run("drop table latest")).rejects.toThrow("which is a DYNAMIC TABLE");
    await expect(run("drop view latest")).rejects.toThrow("which is a DYNAMIC TABLE");
    await expect(run("create or replace dynamic table log as select 1")).rejects.toThrow("which is a TABLE");
    await expect(run("create dynamic table d refresh interval 10 second as select 1")).rejects.toThrow("1 minute");
    await expect(run("refresh dynamic table nope")).rejects.toThrow("not found - nope");
    await expect(run("delete from latest")).rejects.toThrow("Changing the dynamic table");
  });
});

it("describes a schema, and fails for a missing one", async () => {
  expect(await sql.rows("create schema ods; desc schema ODS")).toContainEqual(["name", "ods"]);
  await expect(sql.run("describe schema extended nope")).rejects.toThrow("schema not found - nope");
});
