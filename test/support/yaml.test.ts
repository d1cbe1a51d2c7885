import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parse, stringify } from "yaml";
import { parseSimpleYaml } from "../../src/support/simple-yaml.ts";
import { YamlText } from "../../src/support/yaml-text.ts";
import { run, SKILL, scratch } from "../helpers/commands.ts";

const byLibrary = (text) => parse(text, { schema: "failsafe", merge: true, logLevel: "error" });

const EXAMPLES = readdirSync(join(SKILL, "examples"))
  .filter((name) => name.endsWith(".yaml"))
  .map((name) => readFileSync(join(SKILL, "examples", name), "utf8"));
const SIMPLE = [
  "a: [\n  007,\n  上海 店,\n]\nd: {\n  e: f\n}\n",
  "a: |\n  x\n   y\n\n  # code\n# comment\nb: |-\n w",
  "- a: |\n    x\n  b:\n  - c\n  - - d\n    - e\n- [f, [g], {h: i}]\n",
  "a:\n  [b,\n   c:9092]\nf:\n- 'D''Arcy'\n- \"h\\n\\u00e9\"\n",
  "---\n# c\n a: b#c # d\n c:\n  d: -1\n",
  '{"id":9007199254740993123,"on":[true,null,1.50]}',
];

test.each([...SIMPLE, ...EXAMPLES, ...EXAMPLES.map((text) => JSON.stringify(parse(text), null, 2))])(
  "the quick reader takes the usual forms, case %#",
  (text) => expect(parseSimpleYaml(text)).toEqual(byLibrary(text)),
);

test.each([
  ["a: &x {b: c}\nd:\n  <<: *x\n", { a: { b: "c" }, d: { b: "c" } }],
  ["a: >\n  b\n  c\nd: e\n  f\n", { a: "b c\n", d: "e f" }],
  ["a: |\n  b\n \n  # c\n", { a: "b\n\n# c\n" }],
  ['a: !!str 1\nb:\nc: "\\x01"\nd: e\tf\n', { a: "1", b: "", c: "\x01", d: "e\tf" }],
])("the library reads the rest: %j", (text, value) => {
  expect([parseSimpleYaml(text), new YamlText(text).value]).toEqual([undefined, value]);
});

test.each(["a: b\na: c\n", "a: b\nc: d: e\n", "a: [b,\nc]\n", "a: b\n c: d\n", "a: b\n---\nc: d\n"])(
  "a mistake is the library's to report: %j",
  (text) => expect(() => new YamlText(text)).toThrow(expect.objectContaining({ line: expect.any(Number) })),
);

const PIECES = [
  ..." \n\t:-#'\"[]{},|>\\!&*?%@`a1中：\u00a0\u3000",
  ...["", "  ", "\n ", "\n  ", ": ", "- ", " #", "b: ", "c:\n", "|\n", "---", "...", "<<", "__proto__"],
];
const edit = fc.record({ at: fc.nat(), removed: fc.nat(3), piece: fc.constantFrom(...PIECES) });
const edited = fc.tuple(fc.constantFrom(...SIMPLE), fc.array(edit, { maxLength: 3 })).map(([start, edits]) =>
  edits.reduce((text, { at, removed, piece }) => {
    const cut = at % (text.length + 1);
    return text.slice(0, cut) + piece + text.slice(cut + removed);
  }, start),
);
const scalar = fc.array(fc.constantFrom(...PIECES, "x", "y", "z"), { maxLength: 5 }).map((pieces) => pieces.join(""));
const written = fc
  .tuple(fc.record({ a: scalar, b: fc.array(scalar, { maxLength: 2 }) }), fc.constantFrom("block", "flow"))
  .map(([value, collectionStyle]) => stringify(value, { collectionStyle }));

test.each(Object.entries({ edited, written }))(
  "whatever %s text it takes, it reads as the library does",
  (_, texts) => {
    fc.assert(
      fc.property(texts, (text) => {
        const value = parseSimpleYaml(text);
        fc.pre(value !== undefined);
        expect(value).toEqual(byLibrary(text));
      }),
      { numRuns: 20 * fc.readConfigureGlobal().numRuns },
    );
  },
);

test("the built skill loads the library for a spec that needs it, and for an error's line", async () => {
  const spec = "kind: for-each\nname: x\nitems: [a]\nbody:\n  - name: s\n    type: sql\n";
  const home = scratch({
    "folded.yaml": `${spec}    code: >-\n      select\n      1\n`,
    "wrong.yaml": `${spec}    cod: x\n`,
  });
  const plan = async (name) => (await run("cz-studio", ["loop", "plan", name], { home })).result;
  expect((await plan("folded.yaml")).iterations[0].steps[0].code).toBe("select 1");
  expect((await plan("wrong.yaml")).error.message).toMatch(/line 7: body\[0\]\.cod: unknown key/);
});
