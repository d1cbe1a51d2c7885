import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { formatOperation } from "../../src/agent/operations/operation.ts";
import { readReport } from "../../src/agent/operations/report.ts";
import { fitResult, weightOf } from "../../src/cli/results/fit-result.ts";
import { compileCondition } from "../../src/loops/code/conditions.ts";
import { compileCode, compileParameter } from "../../src/loops/code/template.ts";
import { flowOf } from "../../src/pipes/ddl/description.ts";
import { lintScript } from "../../src/pipes/ddl/lint.ts";
import { parsePath } from "../../src/pipes/spec/paths.ts";
import { readOperation } from "../../src/sandbox/agent/requests.ts";
import { parseJdbcUrl } from "../../src/settings/jdbc.ts";
import { scriptRisk } from "../../src/sql/risk.ts";
import { Failure } from "../../src/support/failure.ts";
import { lettersPattern } from "../../src/support/letters.ts";
import { redact } from "../../src/support/redact.ts";
import { SpecFile } from "../../src/support/spec-file.ts";
import { scratch } from "../helpers/commands.ts";

const PIECES =
  `\${ $[ dag. input offset [ ] } { ( ) ' " \\ \` \`\`\` json "status" : , ; -- /* # << $( = == . % & ? @ / f r 1 x yyyy mm - create pipe as read_kafka( map( jdbc:clickzetta://a.b password= username=`.split(
    " ",
  );
const nasty = fc
  .array(fc.oneof(fc.constantFrom(...PIECES, " ", "\n"), fc.string({ unit: "binary", maxLength: 2 })), {
    maxLength: 40,
    size: "max",
  })
  .map((pieces) => pieces.join(""));
const names = { parameters: new Map(), warn() {} };

const PARSERS = {
  lint: lintScript,
  risk: scriptRisk,
  flow: flowOf,
  "shell variables": (text) => compileCode(text, "shell", names),
  "python variables": (text) => compileCode(text, "python", names),
  "sql variables": (text) => compileCode(text, "sql", names),
  parameter: (text) => compileParameter(text, names),
  condition: (text) => compileCondition(text, names),
  path: (text) => parsePath(`$["${text}`),
  "JDBC URL": (text) => parseJdbcUrl(`jdbc:clickzetta://a.b${text}`),
  report: readReport,
  spec: (text) => new SpecFile("spec.json", text),
  redact,
};

function outcomeOf(parse, text) {
  try {
    parse(text);
    return "a value";
  } catch (error) {
    return error instanceof Failure ? "a clear error" : error;
  }
}

test.each(Object.entries(PARSERS))("%s gives a value or a clear error for any input", (_, parse) => {
  fc.assert(
    fc.property(nasty, (text) => void expect(["a value", "a clear error"]).toContain(outcomeOf(parse, text))),
    { numRuns: 1000 },
  );
  // Long runs of one piece would take minutes in a parser that backtracks or recurses.
  for (const piece of PIECES) expect(["a value", "a clear error"]).toContain(outcomeOf(parse, piece.repeat(3000)));
});

test.each([
  [
    '好的。\n```json\n{"status":"done","task_id":1234567890123456789}\n```\n还有别的吗？',
    { status: "done", task_id: "1234567890123456789" },
  ],
  ['```JSON\r\n{"status": "成功", "run_id": null,}\r\n```', { status: "done" }],
  ['Result: ```json {"status":"failed"} ```', { status: "failed" }],
  ['```json\n{"status":"done"}\n```\nActually:\n```json\n{"status":"failed"}\n```', { status: "failed" }],
  ['```json\n{"status":"done"}\n```\nActually:\n```json\n{"status":"fai', undefined],
  ['{"status":"done"}', undefined],
  ['```json\n{"status":"almost"}\n```', undefined],
  [formatOperation({ name: "x", instruction: "", settings: {}, code: [] }), undefined],
])("the report in %j", (reply, report) => expect(readReport(reply)).toEqual(report));

test("no setting or code can break out of a request", () => {
  fc.assert(
    fc.property(nasty, nasty, (value, text) => {
      const operation = { name: "run task", settings: { name: value }, code: [{ label: "s", language: "sql", text }] };
      expect(readOperation(formatOperation({ ...operation, instruction: "Do it." }))).toEqual(operation);
    }),
  );
});

test("no output holds a secret, however it is spelt or split", async () => {
  const secrets = fc.string({
    unit: fc.constantFrom(..."ABCDEFGH0123'\"\\+/=&密"),
    minLength: 8,
    maxLength: 60,
    size: "max",
  });
  await fc.assert(
    fc.asyncProperty(secrets, fc.integer({ min: 1, max: 9 }), async (secret, size) => {
      vi.resetModules();
      const { redactJson, rememberSecret, StreamRedactor } = await import("../../src/support/redact.ts");
      rememberSecret(secret);
      for (const spelling of [secret, encodeURIComponent(secret), JSON.stringify(secret).slice(1, -1)]) {
        const text = `see ${spelling} here`;
        const stream = new StreamRedactor();
        const streamed =
          text
            .match(new RegExp(`.{1,${size}}`, "g"))
            .map((part) => stream.push(part))
            .join("") + stream.flush();
        for (const output of [streamed, redactJson({ nested: [text] }).nested[0]])
          expect(output).toMatch(/^see .{0,3}\*\*\* here$/);
      }
    }),
  );
});

test("a password that is a word or a number is masked only where it stands alone", async () => {
  vi.resetModules();
  const fresh = await import("../../src/support/redact.ts");
  for (const password of ["123456", "clickzetta"]) fresh.rememberSecret(password);
  expect(fresh.redact("123456 conv-9912345600 clickzetta_sample clickzetta")).toBe(
    "*** conv-9912345600 clickzetta_sample ***",
  );
});

test("a long structured result is cut to its budget, and keeps its ids", () => {
  const iterations = Array.from({ length: 1024 }, (_, index) => ({ index, steps: [{ output: "数据".repeat(500) }] }));
  const fitted = fitResult(
    { ok: false, run_id: "7", error: { reason: "LOOP_FAILED" }, warnings: [], iterations },
    14_000,
    scratch(),
  );
  expect(weightOf(fitted)).toBeLessThanOrEqual(14_000);
  expect(fitted).toMatchObject({
    run_id: "7",
    error: { reason: "LOOP_FAILED" },
    truncated: true,
    content_file: expect.stringMatching(/json$/),
  });
});

test("printed JSON is masked, whether or not a secret is known", async () => {
  vi.resetModules();
  const { rememberSecret, toRedactedJson } = await import("../../src/support/redact.ts");
  const value = { a: ['s3cr"et-value'], b: "wss://h/?X-ClickZetta-Token=abc" };
  expect(JSON.parse(toRedactedJson(value))).toEqual({ ...value, b: "wss://h/?X-ClickZetta-Token=***" });
  rememberSecret(value.a[0]);
  expect(toRedactedJson({ a: value.a })).toBe('{"a":["***"]}');
});

test("a pattern of letters matches the same with and without Unicode's tables", () => {
  const source = String.raw`[\p{L}_][\p{L}\p{N}_.-]*`;
  const patternFor = lettersPattern(source, "g");
  const texts = fc.oneof(fc.string({ unit: "binary-ascii" }), fc.string({ unit: "grapheme" }));
  fc.assert(
    fc.property(texts, (text) => void expect(text.match(patternFor(text))).toEqual(text.match(RegExp(source, "gu")))),
  );
});
