import type { CodeBlock } from "../../agent/operations/operation.ts";
import type { LocalResult } from "../../sql/local/results.ts";
import { SQL_VERBS, STATEMENT_START } from "../../sql/statement-starts.ts";
import { messageWithHint } from "../../support/failure.ts";
import { type Json, tryParseJson } from "../../support/parsing/json.ts";
import { fence, readFences } from "../../support/text/markdown.ts";
import { formatTable } from "../../support/text/table.ts";
import type { World } from "../world.ts";
import type { AgentPlan, OperationRequest, Planner, StandInReport } from "./plan.ts";
import { RUN_OPERATIONS } from "./run-operations.ts";
import { SQL_OPERATIONS, sqlToolCalls } from "./sql-operations.ts";
import { TASK_OPERATIONS } from "./task-operations.ts";

/** Only the tools that the vendor documents. Any other operation, such as stopping a run, is unsupported. */
const OPERATIONS = new Map<string, Planner>(
  Object.entries({ ...SQL_OPERATIONS, ...TASK_OPERATIONS, ...RUN_OPERATIONS }),
);

const MAX_ROWS = 10_000;
const NO_MODEL = "Sandbox (no language model)";
const FORMS = `${NO_MODEL}: this is a local stand-in for Studio, and it cannot read prose. It understands:
- SQL, alone or in a fenced sql block, which it runs on DuckDB. For example: select 1 + 1
- the requests that "cz-studio loop" and "cz-studio pipe" send.`;

/** SQL starts a line, or follows a colon, a backtick, a verb or Chinese text. */
const SQL_IN_PROSE = new RegExp(
  String.raw`(?<=^|[\n:：\x60\p{sc=Han}]|\b(?:run|execute|sql|query) ) {0,20}${STATEMENT_START}`,
  "iu",
);
const WHOLE_SCRIPT = new RegExp(String.raw`^(?:${SQL_VERBS.join("|")})\b.*;\s*$`, "is");

/** Decides what the stand-in agent does with a request's text. */
export async function planRequest(text: string, world: World): Promise<AgentPlan<string>> {
  const operation = readOperation(text);
  if (operation) return planOperation(operation, world);
  const sql = findSql(text);
  if (!sql) return { toolCalls: [], run: async () => FORMS };
  return {
    toolCalls: sqlToolCalls([sql]),
    async run(signal) {
      const tables = await world.lakehouse.run(sql, { signal, maxRows: MAX_ROWS + 1 });
      return [`${NO_MODEL}, on DuckDB:`, ...tables.map(describeTable)].join("\n\n");
    },
  };
}

function findSql(text: string): string | undefined {
  const fenced = readFences(text).filter(({ language }) => language === "sql" || language === "");
  if (fenced.length > 0) return fenced.map((block) => block.text).join("\n;\n");
  if (WHOLE_SCRIPT.test(text) || /^\s*(--|\/\*)/.test(text)) return text;
  const start = text.search(SQL_IN_PROSE);
  if (start < 0) return undefined;
  return (text[start - 1] === "`" ? text.slice(start).replace(/`[^`]*$/, "") : text.slice(start)).trim();
}

function describeTable({ columns, rows, rowsChanged }: LocalResult): string {
  if (columns.length === 0) return rowsChanged === undefined ? "Done." : `Done. Rows changed: ${rowsChanged}`;
  const table = formatTable({ columns, rows: rows.slice(0, MAX_ROWS) });
  return rows.length > MAX_ROWS ? `${table}\n\nOnly the first ${MAX_ROWS} rows are shown.` : table;
}

/** The reverse of `formatOperation`. */
export function readOperation(text: string): OperationRequest | undefined {
  const [, name, instruction = ""] = /^Operation: (.+)\n((?:.+\n)*)/.exec(text) ?? [];
  if (!name) return undefined;
  const listed = /\n\nSettings:\n((?:- [^\n]*\n)*)/.exec(text.split('\nCode "')[0] ?? "")?.[1] ?? "";
  const settings = [...listed.matchAll(/- ([^:]+): ([^\n]*)/g)].map(([, key, value = ""]) => [
    key,
    tryParseJson(value) as Json,
  ]);
  const code = readFences(text).map(({ heading, language, text }) => ({
    label: String(tryParseJson(heading.slice("Code ".length, -1))),
    language: language as CodeBlock["language"],
    text,
  }));
  return { name, instruction, settings: Object.fromEntries(settings), code };
}

async function planOperation(request: OperationRequest, world: World): Promise<AgentPlan<string>> {
  const reply = (report: StandInReport): string =>
    `${NO_MODEL}: ${request.name}.\n\n${fence("json", JSON.stringify(report))}`;
  const failed = (error: unknown): string => reply({ status: "failed", message: messageWithHint(error) });
  const planner = OPERATIONS.get(request.name);
  if (!planner) return { toolCalls: [], run: async () => reply({ status: "unsupported" }) };
  try {
    const plan = await planner(world, request);
    return {
      toolCalls: plan.toolCalls,
      run: (signal) =>
        plan.run(signal).then(reply, (error) => (signal.aborted ? Promise.reject(error) : failed(error))),
    };
  } catch (error) {
    return { toolCalls: [], run: async () => failed(error) };
  }
}
