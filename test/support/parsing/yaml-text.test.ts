import { expect, test } from "vitest";
import { YamlText } from "../../../src/support/parsing/yaml-text.ts";

test.each([
  ["a: [\n  007,\n  上海 店,\n]\nd: {\n  e: f\n}\n", { a: ["007", "上海 店"], d: { e: "f" } }],
  ["a: |\n  x\n   y\n\n  # code\n# comment\nb: |-\n w", { a: "x\n y\n\n# code\n", b: "w" }],
  ['{"id":9007199254740993123,"on":[true,null,1.50]}', { id: "9007199254740993123", on: ["true", "null", "1.50"] }],
  ["a: &x {b: c}\nd:\n  <<: *x\n", { a: { b: "c" }, d: { b: "c" } }],
  ["a: >\n  b\n  c\nd: e\n  f\n", { a: "b c\n", d: "e f" }],
  ["a: |\n  b\n \n  # c\n", { a: "b\n\n# c\n" }],
  ['a: !!str 1\nb:\nc: "\\x01"\nd: e\tf\n', { a: "1", b: "", c: "\x01", d: "e\tf" }],
])("every scalar is text, as typed: %j", (text, value) => {
  expect(new YamlText(text).value).toEqual(value);
});

test.each(["a: b\na: c\n", "a: b\nc: d: e\n", "a: [b,\nc]\n", "a: b\n c: d\n", "a: b\n---\nc: d\n"])(
  "a mistake is reported with its line: %j",
  (text) => expect(() => new YamlText(text)).toThrow(expect.objectContaining({ line: expect.any(Number) })),
);

test("a key's line is its own, or that of the nearest thing around it", () => {
  const text = new YamlText("kind: for-each\nbody:\n  - name: s\n    cod: x\n");
  expect([text.lineOf(["body", 0, "cod"]), text.lineOf(["body", 0, "code"])]).toEqual([4, 3]);
});
