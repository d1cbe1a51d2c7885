import { isAmbiguous } from "../../sql/ambiguity.ts";
import { statementRisk } from "../../sql/describe/risk.ts";
import { type Statement, splitStatements, statementKey } from "../../sql/statements.ts";
import { isWord } from "../../sql/tokens.ts";
import { isRecord } from "../../support/parsing/json.ts";
import type { Operation } from "../operations/operation.ts";
import type { Action } from "./interrupts.ts";

// Tool names are those of the vendor's MCP server, without their LH- or LH_ prefix.
const SQL_TOOLS = new Set(["execute_query", "execute_read_query", "execute_write_query", "read_query", "write_query"]);
const CREATING_TOOLS = new Set(["create_task", "create_folder", "create_flow_node"]);
const READING_TOOLS = new Set(
  `desc_history desc_object describe_table fetch_job_performance_data find_helpful_skills get_backfill_task_detail
  get_current_datetime get_execution_log get_file_configuration_detail get_flow_dag get_flow_node_detail
  get_metadata_detail get_product_knowledge get_published_task_dependencies get_task_configuration_detail
  get_task_detail get_task_instance_detail get_task_run_dependencies get_task_run_stats get_task_statistics
  list_backfill_instances list_backfill_tasks list_clickzetta_tasks list_data_sources list_executions
  list_flow_node_instances list_folders list_metadata_objects list_namespaces list_skills list_tables list_task_run
  list_user_workspaces list_vcluster parse_datetime read_skill_document show_object_list show_object_list_v2`.split(
    /\s+/,
  ),
);
/** Their `query` is a search phrase. */
const SEARCH_TOOLS = new Set(["search_knowledge", "get_product_knowledge", "find_helpful_skills"]);

const SQL_KEYS = ["sql", "query", "statement", "statements"];
const CODE_KEYS = ["task_content", "data_task_content", "content"];
const TASK_KEYS = ["task_id", "data_task_id"];

/** Whether `guarded` approves an action without asking: a read, a new object, or exactly what the user confirmed. */
export function isHarmless(action: Action, operation?: Operation): boolean {
  const tool = action.tool.replace(/^LH[-_]/i, "");
  if (SEARCH_TOOLS.has(tool)) return true;
  if (!isRecord(action.arguments)) return false;
  const args = action.arguments;
  const valuesOf = (keys: string[]): unknown[] => keys.flatMap((key) => args[key] ?? []);

  const scripts = valuesOf(SQL_KEYS);
  if (!scripts.every((script) => typeof script === "string" && isHarmlessSql(script, operation))) return false;
  if (SQL_TOOLS.has(tool) || tool === "create_table") return scripts.length > 0;
  if (READING_TOOLS.has(tool)) return true;

  const { tools = [], taskId, savedCode = [] } = operation?.confirmed ?? {};
  const ownCode = [...(operation?.code ?? []).map(({ text }) => text), ...savedCode, ""];
  const isOwnCode = (code: unknown): boolean => ownCode.some((text) => text.trim() === String(code).trim());
  // Code in a new node runs with its flow, so it is judged like code that runs now.
  const isHarmlessCode = (code: unknown): boolean =>
    isOwnCode(code) || (typeof code === "string" && isHarmlessSql(code));
  if (CREATING_TOOLS.has(tool)) return valuesOf(CODE_KEYS).every(isHarmlessCode);

  if (!tools.includes(tool)) return false;
  const isOwnTask = (id: unknown): boolean => taskId === undefined || String(id) === taskId;
  return valuesOf(CODE_KEYS).every(isOwnCode) && valuesOf(TASK_KEYS).every(isOwnTask);
}

function isHarmlessSql(script: string, operation?: Operation): boolean {
  // A task's code is confirmed to be saved or run as that task, not to be run by itself.
  const ownSql = operation?.confirmed ? [] : (operation?.code ?? []);
  const confirmed = new Set(ownSql.flatMap(({ text }) => splitStatements(text).map(statementKey)));
  const isConfirmed = (statement: Statement): boolean => confirmed.has(statementKey(statement));
  // After a USE of the agent's own choosing, a confirmed statement would reach another table.
  const movesAway = (statement: Statement): boolean =>
    confirmed.size > 0 && isWord(statement.tokens[0], "USE") && !usesOwnPlace(statement, operation);
  return (
    !isAmbiguous(script) &&
    splitStatements(script).every((one) => isConfirmed(one) || (statementRisk(one) !== "change" && !movesAway(one)))
  );
}

function usesOwnPlace({ tokens }: Statement, operation?: Operation): boolean {
  const words = tokens.slice(1).map(({ value }) => value.toUpperCase());
  const [kind, name] = words.length === 1 ? ["SCHEMA", ...words] : words;
  const own = operation?.settings[kind === "VCLUSTER" ? "cluster" : String(kind).toLowerCase()];
  return words.length <= 2 && typeof own === "string" && own.toUpperCase() === name;
}
