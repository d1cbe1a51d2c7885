import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { findAmbiguity, isAmbiguous } from "../../src/sql/ambiguity.ts";
import { quoteString } from "../../src/sql/quote.ts";
import { jobStatements } from "../../src/studio/jobs/script.ts";

const sent = (script) => jobStatements(script, {}).map(({ sql }) => sql);
const INSERT = "insert into t values (1)";

describe("SQL with one reading", () => {
  test.each([
    ["/* old /* v1 */ ; drop table orders; */ select 1", ["select 1"]],
    ["/* a /* b */ it's old */ select 1; select 'x'", ["select 1", "select 'x'"]],
    ["select /* a /* b */ c */ 1", ["select /* a /* b */ c */ 1"]],
    [`/* reads /data/*.csv */ ${INSERT}; /* note */ select 2`, [INSERT, "select 2"]],
    [`${INSERT}; /* the end`, [INSERT]],
    [`-- it's; fine；\n${INSERT}`, [INSERT]],
    ["select '；', 'a;b', '$$;$$', `x;y`", ["select '；', 'a;b', '$$;$$', `x;y`"]],
    ["select a$b$c; select a$b$c", ["select a$b$c", "select a$b$c"]],
    ["create function f() as $$ 1 $$; select $$ 2 $$", ["create function f() as $$ 1 $$", "select $$ 2 $$"]],
    ["select case when a='x'then 'p;q' end; select 2", ["select case when a='x'then 'p;q' end", "select 2"]],
    [`begin; ${INSERT}; commit`, ["begin", INSERT, "commit"]],
    [`set a = {"k": 1,\n "b": 2};\nset query_tag = nightly insert job;\nset b =\n 1;\n${INSERT}`, [INSERT]],
    [`use\n schema s; use vcluster v; use w.s; use list; ${INSERT}`, [INSERT]],
    ["set cz.sql.string.literal.escape.mode = quote; select 'it''s', 'a\\d'", ["select 'it''s', 'a\\d'"]],
  ])("%s", (script, statements) => expect(sent(script)).toEqual(statements));

  test("is never changed by what its strings and comments hold", () => {
    const pieces = fc.constantFrom(
      "'",
      '"',
      "`",
      ";",
      "；",
      "\\",
      "\n",
      "--",
      "/*",
      "*/",
      "$$",
      " drop table t ",
      "end",
    );
    const text = fc.array(pieces, { maxLength: 8 }).map((all) => all.join(""));
    fc.assert(
      fc.property(text, text, (value, remark) => {
        const insert = `insert into t values (${quoteString(value)})`;
        const script = `-- ${remark.replaceAll("\n", "")}\n${insert};\nselect 2`;
        expect(sent(script)).toEqual([insert, "select 2"]);
      }),
    );
  });
});

describe("SQL that could be split in another way", () => {
  test.each([
    [`select 1;\nset a=b；\n${INSERT}`, 2, "full-width"],
    [`select 1;\nset a=b\n${INSERT}`, 2, '"set a=b" has no semicolon'],
    [`set a=b ${INSERT}`, 1, '"set a=b" has no semicolon'],
    ["set a=b\ninsret into t values (1)", 1, "has no semicolon"],
    [`set a='b'${INSERT}`, 1, "has no semicolon"],
    [`set a=\n${INSERT}`, 1, "has no semicolon"],
    [`set a=b\nset c=d;\n${INSERT}`, 1, "has no semicolon"],
    [`use schema s\n${INSERT}`, 1, '"use schema s" has no semicolon'],
    [`select 1;\n/* note\n${INSERT}`, 2, "comment is never closed"],
    [`/* note\n${INSERT}; /* other */ select 2`, 1, "comment is never closed"],
    ["delete from t /* old rows\nwhere day < 5", 1, "comment is never closed"],
    ["/* old /* v1 */ ; drop table orders; select 1", 1, "comment is never closed"],
    ["/* old /* v1 */ drop table orders; -- */\nselect 1", 1, "could end at either"],
    ["select 1;\ndelete from t /* a /* b */ ; */ where x", 2, "could end at either"],
    ["insert into t\nvalues ('5 o'clock');\ndelete from t where a = 'x'", 2, "quote is never closed"],
    ["update a set x = '5 o'clock'; delete from t; update a set x = '6 o'clock'", 1, "hides the next statement"],
    ["select `a from t; drop table t", 1, "backtick"],
    ["create function f()\nas $$ a; it's b $$", 2, "$$ body"],
    ["create function f() as $body$ a; b $body$", 1, "$body$ body"],
    [`select 1;\nBEGIN\n${INSERT};\n${INSERT};\nEND`, 2, "BEGIN … END"],
    [`create procedure p()\nbegin ${INSERT}; end`, 2, "BEGIN … END"],
    [`USE ROLE r; ${INSERT}`, 1, 'cannot read "USE ROLE r"'],
    ["set x; select 1", 1, 'cannot read "set x"'],
    ["select 1;\nwith a as (select 1;) select 2", 2, "brackets"],
    ["set cz.sql.string.literal.escape.mode = QUOTE;\nselect 'C:\\'; drop table t; --'", 2, "follows a backslash"],
  ])("%s", (script, line, message) => {
    expect(findAmbiguity(script)).toMatchObject({ token: { line }, message: expect.stringContaining(message) });
    expect(() => sent(script)).toThrow(`Line ${line} of the SQL`);
    expect(isAmbiguous(script)).toBe(true);
  });
});
