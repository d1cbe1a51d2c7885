import { expect, test } from "vitest";
import { localSql } from "../../helpers/local-sql.ts";

const sql = localSql();

test("indexes, comments and properties are accepted, and change no rows", async () => {
  const { rows } = sql.session();
  const script = `create table t (id int unique, v string not null comment 'it\\'s old', unique (id, v) norely)
      properties ('a' = '1', 'b' = '2');
    insert into t values (1, 'x'), (1, 'x');
    create bloomfilter index if not exists by_id on table t (id) comment 'ids';
    create inverted index by_v on t (v) properties ('analyzer' = 'chinese');
    build index by_v on t; drop index if exists by_id;
    alter table t add index again (id) using bloomfilter;
    alter table t change column v comment '新的'; alter table t unset properties ('a');
    create view w as select * from t; alter view w set comment 'all';
    alter schema public set properties ('env' = 'prod');
    select count(*) from w`;
  expect(await rows(script)).toEqual([[2]]);
  expect((await rows("show create table t"))[0][0]).toMatch(
    /`v` string not null COMMENT '新的'\)\nPROPERTIES\('b'='2'\)$/,
  );
});

test("privileges and COMMENT ON are accepted with a warning", async () => {
  const { warnings } = await sql.session().run(`create table t (id int); create role r;
    grant select on table t to role r; revoke select on table t from role r; comment on column t.id is 'key'`);
  expect([...new Set(warnings)]).toEqual([expect.stringContaining("no effect"), expect.stringContaining("may refuse")]);
});

test("an index on a missing table is a mistake, and renaming a schema is our limit", async () => {
  await expect(sql.run("create bloomfilter index i on table nope (id)")).rejects.toThrow("not found - nope");
  await expect(sql.run("alter schema public rename to other")).rejects.toThrow("cannot be rehearsed here");
});
