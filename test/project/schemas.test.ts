import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Ajv } from "ajv";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { jsonSchemas } from "../../scripts/json-schemas.ts";
import { loopSchema } from "../../src/loops/spec/schema.ts";
import { pipeSchema } from "../../src/pipes/spec/schema.ts";
import { SpecFile } from "../../src/support/parsing/spec-file.ts";
import { SKILL } from "../helpers/commands.ts";

const EXAMPLES = join(SKILL, "examples");
const schemas = jsonSchemas();
const ajv = new Ajv({ allowUnionTypes: true, strictTypes: true });
const editorAccepts = (name, yaml) => ajv.validate(schemas[name], parse(yaml));

test.each(Object.keys(schemas))("%s is current", async (name) => {
  await expect(`${JSON.stringify(schemas[name], null, 2)}\n`).toMatchFileSnapshot(join(SKILL, "schemas", name));
});

test.each(readdirSync(EXAMPLES).filter((file) => file.endsWith(".yaml")))(
  "%s names its schema, and meets it",
  (file) => {
    const yaml = readFileSync(join(EXAMPLES, file), "utf8");
    const [, name] = /^# yaml-language-server: \$schema=\.\.\/schemas\/(.+)/.exec(yaml);
    editorAccepts(name, yaml);
    expect(ajv.errors).toBeNull();
  },
);

const LOOP = "kind: for-each\nname: 2026\nbody: [{ name: 1, type: sql, code: select 1, after: 0 }]\n";
const PIPE =
  "kind: pipe\nname: p\ntable: t\ncluster: 1\nkafka: { brokers: k:9092, topic: 7, groupId: 8, options: { a: true } }\n";
const KINDS = { loop: [LOOP, loopSchema], pipe: [PIPE, pipeSchema] };

test.each([
  ["loop", "concurrency: 8", true],
  ["loop", 'concurrency: "8"', true],
  ["loop", "version: 1", true],
  ["loop", "itemsHeader: true", true],
  ["loop", "itemsHeader: yes", true],
  ["loop", "items: [001, 1.50, true, 上海]", true],
  ["loop", "items: [{ id: 1, note: }]", true],
  ["loop", "items: 5", true],
  ["loop", "range: { from: 20260101, to: 20260131, step: 2 }", true],
  ["loop", "params: { n: 5, empty: }", true],
  ["loop", "version: 2", false],
  ["loop", "concurency: 8", false],
  ["loop", "concurrency: 65", false],
  ["loop", "concurrency: many", false],
  ["loop", "itemsHeader: maybe", false],
  ["loop", "mode: drivn", false],
  ["loop", "folder:", false],
  ["loop", "range: { from: 1, too: 2 }", false],
  ["pipe", "version: 1", true],
  ["pipe", "startFrom: 1767225600000", true],
  ["pipe", "lifecycleDays: -1", true],
  ["pipe", "columns: [{ name: 2026, type: INT }]", true],
  ["pipe", "version: 2", false],
  ["pipe", "batchsize: 5", false],
  ["pipe", "columns: [{ name: a, typ: INT }]", false],
])("an editor and our reader agree on a %s with %s", (kind, line, isRight) => {
  const [start, schema] = KINDS[kind];
  const yaml = start + line;
  const weAccept = schema.safeParse(new SpecFile("spec.yaml", yaml).value).success;
  expect([editorAccepts(`${kind}.schema.json`, yaml), weAccept]).toEqual([isRight, isRight]);
});
