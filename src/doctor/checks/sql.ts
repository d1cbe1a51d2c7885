import { readStorage } from "../../pipes/compare/table.ts";
import { unlessAbsent } from "../../pipes/remote/absence.ts";
import { quoteName, quoteString } from "../../sql/quote.ts";
import { messageOf } from "../../support/failure.ts";
import type { Assumption } from "../assumption.ts";
import { Disproved, expectSame, expectThat } from "../findings.ts";
import { failsAsSql } from "./jobs.ts";

export const AWKWARD_TEXT = "it's a\\b; %s ? :a -- 门店";

export const SQL: Assumption[] = [
  {
    id: "string-escapes",
    assumes: "A backslash escapes the next character in a string",
    source: "Manual, cz-cli",
    ifWrong: "An item with a quote or a backslash is misread. Check cz.sql.string.literal.escape.mode",
    check: async (lab) =>
      expectSame("the text", await lab.sql(`select ${quoteString(AWKWARD_TEXT)}`), [[AWKWARD_TEXT]]),
  },
  {
    id: "nested-comments",
    assumes: "Block comments nest",
    source: "Manual",
    ifWrong: "A statement with a nested comment fails with a syntax error",
    check: async (lab) => expectSame("the value", await lab.sql("select /* a /* b */ c */ 1"), [["1"]]),
  },
  {
    id: "explain",
    assumes: "EXPLAIN fails on an unknown table or column",
    source: "Inferred",
    ifWrong: "`loop plan --check` accepts SQL that then fails",
    async check(lab) {
      const table = await lab.newTable("explained");
      await lab.sql(`explain select v from ${table}`);
      expectThat(await failsAsSql(lab, `explain select missing from ${table}`), "EXPLAIN accepted an unknown column");
      return "EXPLAIN refused an unknown column";
    },
  },
  {
    id: "show-create-table",
    assumes: "SHOW CREATE TABLE shows generated columns, partitions and `data_lifecycle`",
    source: "Manual",
    ifWrong:
      "`pipe check` wrongly warns that partitionBy or lifecycleDays is not applied, and a rehearsal copies tables without them",
    async check(lab) {
      const columns = "(t timestamp, pt string generated always as (date_format(t, 'yyyyMMdd')) stored)";
      const table = await lab.newTable("shown", `${columns} partitioned by (pt) properties ('data_lifecycle' = '3')`);
      const shown = readStorage((await lab.sql(`show create table ${table}`))[0]?.at(-1) ?? "");
      const found = [[...(shown?.generated.keys() ?? [])], shown?.partitionedBy, shown?.lifecycleDays];
      return expectSame("generated columns, partitions and days", found, [["pt"], ["pt"], 3]);
    },
  },
  {
    id: "missing-table",
    assumes: 'The error for a missing table says "table or view not found"',
    source: "Manual",
    ifWrong: "`loop rehearse --sample` stops at a table that the loop itself creates",
    async check(lab) {
      const { schema, prefix } = lab.scratch;
      const sql = `show create table ${quoteName(schema)}.${quoteName(`${prefix}_missing`)}`;
      const message = await lab.sql(sql).then(() => "", messageOf);
      expectThat(/table or view not found/i.test(message), "the error has other words", message);
      return "the error says that the table is missing";
    },
  },
  {
    id: "missing-pipe",
    assumes: 'The error for a missing pipe says "not found" or similar',
    source: "Inferred",
    ifWrong: "Pipe commands cannot tell that a pipe is missing, so their results are only `reported`",
    async check(lab) {
      const { schema, prefix } = lab.scratch;
      const name = `${prefix}_missing`;
      const found = await lab
        .sql(`desc pipe extended ${quoteName(schema)}.${quoteName(name)}`)
        .catch(unlessAbsent(name))
        .catch((error) => Promise.reject(new Disproved("the error has other words", messageOf(error))));
      expectThat(!found, "DESC PIPE of a missing pipe succeeded");
      return "the error says that the pipe is missing";
    },
  },
  {
    id: "json-numbers",
    assumes: "A JSON number that is not a BIGINT is parsed as a double",
    source: "Manual",
    ifWrong: "`pipe preview` warns of rounding that does not happen",
    async check(lab) {
      const [text = ""] = (await lab.sql(`select parse_json('{"n":0.12345678901234567891}')['n']::string`)).flat();
      expectThat(/^0\.123456789012345\d{0,2}$/.test(text), `a number with 20 digits came back as ${text}`);
      return `a number with 20 digits came back as ${text}`;
    },
  },
  {
    id: "json-objects",
    assumes: "Casting a JSON object to a string gives its text",
    source: "Inferred",
    ifWrong: "A pipe loads NULL for a key that is sometimes an object and sometimes text",
    async check(lab) {
      const [text] = (await lab.sql(`select parse_json('{"a":{"b":1}}')['a']::string`)).flat();
      return expectSame("the text", text?.replaceAll(" ", ""), '{"b":1}');
    },
  },
];
