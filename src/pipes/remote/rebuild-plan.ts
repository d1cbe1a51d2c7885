import { isBalanced } from "../../sql/groups.ts";
import { codeTokens } from "../../sql/tokens.ts";
import { Failure } from "../../support/failure.ts";
import { type Definition, definitionOf, definitionShown, tableNameOf } from "../compare/definition.ts";
import type { Difference } from "../compare/differences.ts";
import { compareWithSpec, type Origin, originOf } from "../compare/spec.ts";
import { type Layout, layOut, layoutWarnings } from "../compare/table.ts";
import { currentStatements, dropCurrentSql } from "../current/statements.ts";
import * as sql from "../ddl/statements.ts";
import { OPTION, type Pipe, PROPERTY } from "../spec/model.ts";
import { lastingProperties, restoringSql } from "../state/saved-definition.ts";
import { noRows, pipeNotFound } from "./absence.ts";
import { requireSound } from "./create.ts";
import { currentDifferences, currentRefused, currentStateOf, requireFitLog } from "./current-table.ts";
import type { PipeClient } from "./pipe-client.ts";
import { gapWarning, refuseSharedGroup, withSafeStart } from "./position.ts";
import { mergeHint } from "./tune.ts";

export interface PlanOptions {
  password: string;
  /** The user accepts that a new topic or group has no position to continue from. */
  allowNewPosition?: boolean;
  /** The user accepts that what the old pipe has beyond the spec is gone. */
  allowLoss?: boolean;
}

/** The pipe that a rebuild replaces. */
export interface OldPipe {
  definition: Definition;
  /** Makes it again. */
  sql: string;
  wasPaused: boolean;
  /** Where it was saved, if an earlier drop, or a rebuild that was interrupted, has dropped it already. */
  savedIn?: string;
}

export interface RebuildPlan {
  old: OldPipe;
  pipe: Pipe;
  layout: Layout;
  differences: Difference[];
  /** What creates the cluster, the table and the current table, if they may be missing or out of date. */
  preparations: string[];
  create: string;
  warnings: string[];
}

const LOGIN: string[] = [OPTION.protocol, OPTION.mechanism, OPTION.username, OPTION.password];

/** Reads the pipe and its table, and applies every guard. It changes nothing. */
export async function planRebuild(client: PipeClient, wanted: Pipe, options: PlanOptions): Promise<RebuildPlan> {
  const old = await findOldPipe(client);
  const table = await client.describeTable(wanted.table, "read");
  const layout = layOut(wanted, table);
  const compared = compareWithSpec(wanted, old.definition, table && layout, client.record);
  requireFitLog(wanted, table, layout);
  const state = wanted.current && (await currentStateOf(client, wanted, wanted.current, "read"));
  const ofCurrent = currentDifferences(wanted, state);
  if (state === "not dynamic") throw currentRefused(ofCurrent, "Choose another name for current.table.");
  const differences = [...compared.differences, ...layout.differences, ...ofCurrent];

  const moves = old.definition.topic !== wanted.kafka.topic || old.definition.groupId !== wanted.kafka.groupId;
  if (moves && !options.allowNewPosition) throw positionAtRisk(wanted, differences);
  const ofOthers = await refuseSharedGroup(client, wanted, !moves && !old.savedIn);
  const lost = lostIn(differences, old, wanted, originOf(wanted, old.definition, client.record));
  if (lost.length > 0 && !options.allowLoss) throw wouldLose(wanted, lost, differences);

  const tuned = withTuning(wanted, old, moves);
  const { pipe, notes } = moves
    ? await withSafeStart(client, tuned, table ? "present" : "absent")
    : { pipe: tuned, notes: table || differences.some(({ aspect }) => aspect === "table") ? [] : [gapWarning(wanted)] };
  const create = sql.createPipeSql(pipe, options.password, layout.columns);
  requireSound([create]);
  const tableSql = table ? [] : [sql.createTableSql(pipe)];
  const formerCurrent = client.record.read()?.currentTable;
  const warnings = [
    ...layoutWarnings(layout),
    ...notesOn(old, wanted, differences, moves),
    ...notes,
    ...lost.map((what) => `Not kept: ${what}`),
    ...ofOthers,
    ...(formerCurrent && formerCurrent !== wanted.current?.table
      ? [
          `The spec does not name ${formerCurrent} any more, and it is left as it is. To remove it: ${dropCurrentSql(formerCurrent)}`,
        ]
      : []),
  ];
  return {
    old,
    pipe,
    layout,
    differences,
    preparations: [
      ...sql.createClusterSql(pipe),
      ...tableSql,
      ...(ofCurrent.length > 0 ? currentStatements(pipe, state !== "absent") : []),
    ],
    create,
    warnings,
  };
}

async function findOldPipe(client: PipeClient): Promise<OldPipe> {
  const { name, schema, record } = client;
  const found = await client.describe("read");
  if (!found) {
    const saved = record.read()?.dropped;
    if (!saved) throw pipeNotFound(name);
    return {
      definition: definitionOf(saved.sql, schema),
      sql: saved.sql,
      wasPaused: saved.wasPaused,
      savedIn: saved.path,
    };
  }
  const statement = restoringSql(name, found, await client.showCreate("read"));
  const [whole, shown] = [definitionOf(statement, schema), definitionShown(found, schema)];
  if (whole.topic === undefined || !isBalanced(codeTokens(statement)))
    throw noRows(
      `Studio does not show the whole definition of ${name}, so it could not be restored. Nothing was changed`,
    );
  const place = shown.table ? { schema: shown.schema, table: shown.table } : {};
  const definition = {
    ...whole,
    ...place,
    logicDigest: shown.logicDigest,
    options: whole.options ?? shown.options,
    properties: found.properties && { ...whole.properties, ...found.properties },
  };
  return { definition, sql: statement, wasPaused: found.status === "PAUSED" };
}

/** What the old pipe has that the spec neither has nor replaces. In a pipe made from a spec, a changed column is meant. */
function lostIn(
  differences: Difference[],
  { definition, sql: statement }: OldPipe,
  { kafka }: Pipe,
  { isFromSpec, isSameSpec, isUntouched }: Origin,
): string[] {
  const isLost = ({ aspect, name = "", found, wanted, by_hand }: Difference): boolean => {
    // A filter that this computer put there came from a spec too.
    const isOurs = name !== "" || (isUntouched && found === definition.filter?.sql);
    if (aspect === "logic") return by_hand === true && (!isOurs || !isFromSpec || isSameSpec);
    if (aspect === "current") return found === "foreign";
    if (aspect !== "option" || found === undefined || name in (kafka.options ?? {})) return false;
    const isOurLogin = LOGIN.includes(name) && (name !== OPTION.mechanism || found === "PLAIN") && !/SSL/.test(found);
    return !isOurLogin || (!isFromSpec && !kafka.sasl && wanted === undefined && name !== OPTION.password);
  };
  const unread = definition.outputs || isFromSpec ? [] : ["its SELECT, which could not be compared with the spec's"];
  const isCommented = /^[^(]*\bCOMMENT\s+(['"])(?!\1)/i.test(statement);
  return [
    ...differences.filter(isLost).map(({ message }) => message),
    ...unread,
    ...(isCommented ? ["its COMMENT"] : []),
  ];
}

function positionAtRisk({ name }: Pipe, differences: Difference[]): Failure {
  const moves = differences
    .filter(({ aspect }) => aspect === "topic" || aspect === "group")
    .map(({ aspect, found, wanted }) => `${aspect} from ${found} to ${wanted}`);
  const message = `The rebuild would change ${name}'s ${moves.join(" and ") || "group, which Studio does not show"}, and lose its position`;
  const hint = "Put the old value back, or pass --allow-new-position to accept repeated or missing messages.";
  return new Failure("PROTOCOL_ERROR", "POSITION_AT_RISK", message, { hint, fields: { differences } });
}

function wouldLose({ name }: Pipe, lost: string[], differences: Difference[]): Failure {
  const message = `${name} has settings that the spec lacks, and a rebuild would lose them: ${lost.join("; ")}. Nothing was changed`;
  const hint =
    "Put options under kafka.options, a filter under where, and logic in a column's expression. Or pass --allow-loss once the user has agreed.";
  return new Failure("PROTOCOL_ERROR", "WOULD_LOSE", message, { hint, fields: { would_lose: lost, differences } });
}

/** What was tuned stays, unless the spec sets it. Only a new position may be reset, but `valid` repeats nothing. */
function withTuning(wanted: Pipe, { definition: old }: OldPipe, moves: boolean): Pipe {
  const { [PROPERTY.reset]: reset, [PROPERTY.hint]: hint, ...own } = wanted.properties;
  const properties = {
    ...lastingProperties(old.properties),
    ...own,
    ...(hint && { [PROPERTY.hint]: mergeHint(old.properties, JSON.parse(hint)) }),
    ...(reset && (moves || reset === "valid") && { [PROPERTY.reset]: reset }),
  };
  return { ...wanted, properties };
}

function notesOn(
  { definition, wasPaused }: OldPipe,
  wanted: Pipe,
  differences: Difference[],
  moves: boolean,
): string[] {
  const differs = (what: Difference["aspect"]): boolean => differences.some(({ aspect }) => aspect === what);
  return [
    (wanted.properties[PROPERTY.reset] ?? "valid") !== "valid" &&
      !moves &&
      "startFrom was left out, so the pipe continues from its position",
    wasPaused && "The pipe was paused, and is paused again; it may have run one batch in between",
    differs("brokers") && "The brokers changed: the position is valid only if they are the same Kafka cluster",
    differs("table") && `Messages now go to ${wanted.table}; the earlier ones are in ${tableNameOf(definition)}`,
    definition.password !== undefined &&
      !wanted.kafka.sasl &&
      "The old pipe logged in with SASL, and the new one does not",
  ].filter((note) => typeof note === "string");
}
