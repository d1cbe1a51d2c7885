// Everyday loops over a few days. `@D` is the round's date and `@P` the day before.
const OF_DAY = "select k, n, dt from src where dt = @D";
const STAGE = `insert overwrite tmp ${OF_DAY}`;
const SUMS = "(select k, sum(n) as n from src where dt = @D group by k) s on t.k = s.k";
const BALANCE = "(select coalesce(sum(n), 0) from t where dt = @P) + (select sum(n) from src where dt = @D)";
const PLAIN = "create table t (k int, n bigint, dt string)";
const PARTITIONED = "create table t (k int, n bigint) partitioned by (dt string)";

/** Each has the table `t`, and the ways in which people write it. */
export const SHAPES = {
  append: {
    table: PLAIN,
    ways: [[`insert into t ${OF_DAY}`], [`insert into t ${OF_DAY} and k = 1`, `insert into t ${OF_DAY} and k > 1`]],
  },
  "partition overwrite": {
    table: PARTITIONED,
    ways: [
      ["insert overwrite t partition (dt = @D) select k, n from src where dt = @D"],
      [`insert overwrite t partition (dt) ${OF_DAY}`],
    ],
  },
  "delete then insert": { table: PLAIN, ways: [["delete from t where dt = @D", `insert into t ${OF_DAY}`]] },
  "stage then load": {
    table: PLAIN,
    ways: [
      [STAGE, "insert into t select * from tmp"],
      [
        "truncate table tmp",
        `insert into tmp ${OF_DAY}`,
        "insert into t select * from tmp where k = 1",
        "insert into t select * from tmp where k > 1",
      ],
      [
        "drop table if exists tmp",
        `create table tmp as ${OF_DAY}`,
        "delete from t where dt = @D",
        "insert into t select * from tmp",
      ],
    ],
  },
  upsert: {
    table: PLAIN,
    ways: [
      [
        `merge into t using ${SUMS} when matched then update set n = s.n, dt = @D when not matched then insert (k, n, dt) values (s.k, s.n, @D)`,
      ],
      [
        `merge into t using ${SUMS} when matched then update set n = s.n when not matched then insert (k, n, dt) values (s.k, s.n, @D)`,
      ],
      [STAGE, "delete from t where k in (select k from tmp)", "insert into t select * from tmp"],
    ],
  },
  "first seen": {
    table: PLAIN,
    ways: [
      ["insert into t select k, sum(n), @D from src where dt = @D and k not in (select k from t) group by k"],
      ["delete from t where dt = @D", `insert into t ${OF_DAY} and k not in (select k from t where dt < @D)`],
      [`merge into t using ${SUMS} when not matched then insert values (s.k, s.n, @D)`],
    ],
  },
  accumulate: {
    table: `${PLAIN}; insert into t values (0, 0, 'all')`,
    ways: [
      ["update t set n = n + (select sum(n) from src where dt = @D)"],
      [
        `merge into t using ${SUMS} when matched then update set n = t.n + s.n when not matched then insert (k, n) values (s.k, s.n)`,
      ],
      [
        `merge into t using ${SUMS} when matched then update set n = t.n + s.n, dt = @D when not matched then insert values (s.k, s.n, @D)`,
      ],
    ],
  },
  "running total by overwrite": {
    table: PARTITIONED,
    ways: [[`insert overwrite t partition (dt = @D) select 0, ${BALANCE}`]],
  },
  "running total by append": { table: PLAIN, ways: [[`insert into t select 0, ${BALANCE}, @D`]] },
};

/** What may stand around a shape. */
export const CHECK = "select assert_true(count(*) > 0, 'no rows') from src where dt = @D";
export const AUDIT = "insert into audit values (@D)";

export const DAYS = ["2026-03-01", "2026-03-02", "2026-03-03", "2026-03-04"];
const ROWS = DAYS.flatMap((day, at) =>
  [1, 2 + (at % 2), 4 + Math.floor(at / 2)].map((key) => `(${key}, ${10 ** at * key}, '${day}')`),
);

export const SOURCE = `create table src (k int, n bigint, dt string); insert into src values ${ROWS.join(", ")};
  create table audit (dt string)`;
export const EMPTY_TABLES =
  "create or replace table tmp (k int, n bigint, dt string); truncate table audit; drop table if exists t";
