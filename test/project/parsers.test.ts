import fc from "fast-check";
import { expect, test } from "vitest";
import { formatOperation } from "../../src/agent/operations/operation.ts";
import { readReport } from "../../src/agent/operations/report.ts";
import { compileCondition } from "../../src/loops/code/conditions.ts";
import { compileCode, compileParameter } from "../../src/loops/code/template.ts";
import { flowOf } from "../../src/pipes/ddl/description.ts";
import { lintScript } from "../../src/pipes/lint/lint.ts";
import { parsePath } from "../../src/pipes/spec/paths.ts";
import { readOperation } from "../../src/sandbox/agent/requests.ts";
import { parseJdbcUrl } from "../../src/settings/account/jdbc.ts";
import { scriptRisk } from "../../src/sql/describe/risk.ts";
import { Failure } from "../../src/support/failure.ts";
import { SpecFile } from "../../src/support/parsing/spec-file.ts";
import { redact } from "../../src/support/secrets/redact.ts";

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
  fc.assert(fc.property(nasty, (text) => void expect(["a value", "a clear error"]).toContain(outcomeOf(parse, text))));
  // Long runs of one piece would never end in a parser that backtracks. FC_RUNS makes them longer.
  for (const piece of PIECES)
    expect(["a value", "a clear error"]).toContain(
      outcomeOf(parse, piece.repeat(10 * fc.readConfigureGlobal().numRuns)),
    );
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
      const code = [{ label: "s", language: "sql", text }];
      const operation = { name: "run task", instruction: "Do it.", settings: { name: value }, code };
      expect(readOperation(formatOperation(operation))).toEqual({ ...operation, instruction: "Do it.\n" });
    }),
  );
});
