import { isBalanced } from "../../sql/groups.ts";
import { codeTokens } from "../../sql/tokens.ts";
import { digest } from "../../support/disk/files.ts";
import { type Description, type Flow, flowOf } from "../ddl/description.ts";
import { copyIn, parsePipeStatement, propertiesOf } from "../ddl/parse.ts";
import { type PipeLogic, readSelect } from "./select.ts";

/** A pipe in the one form in which ours and Studio's can be compared. What Studio does not show is undefined. */
export interface Definition extends Flow, PipeLogic {
  properties?: Record<string, string>;
  /** Of the logic as DESC PIPE shows it, by which a pipe that has not been touched is known again. */
  logicDigest?: string;
}

/** From a CREATE PIPE. A table without a schema is in `schema`. */
export function definitionOf(sql: string, schema: string): Definition {
  const tokens = codeTokens(sql);
  const statement = parsePipeStatement(tokens);
  const body = copyIn(tokens);
  const flow = flowOf(sql);
  const select = readSelect(sql, body);
  return {
    ...flow,
    schema: flow.schema ?? schema,
    clauses: select.clauses,
    filter: select.filter,
    outputs: isBalanced(body) && flow.topic !== undefined ? select.outputs : undefined,
    properties: statement && propertiesOf(statement),
  };
}

export function definitionShown({ copyStatement, properties, outputName }: Description, schema: string): Definition {
  const definition = definitionOf(copyStatement, schema);
  const [table = definition.table, outputSchema = definition.schema] =
    outputName?.toLowerCase().replaceAll("`", "").split(".").reverse() ?? [];
  const { outputs, filter } = definition;
  const logicDigest = outputs && digest([...outputs, ...(filter ? [filter] : [])].map(({ terms }) => terms));
  return { ...definition, table, schema: outputSchema, properties, logicDigest };
}

export function tableNameOf({ schema, table }: Flow): string | undefined {
  return table && `${schema}.${table}`;
}
