import { createPipeSql } from "../ddl/statements.ts";
import { type Pipe, PROPERTY } from "../spec/model.ts";
import { fingerprintOf, type PipeRecord } from "../state/pipe-record.ts";
import { type Definition, definitionOf } from "./definition.ts";
import { type Comparison, compareDefinitions, type Difference } from "./differences.ts";
import type { Output } from "./select.ts";
import type { Layout } from "./table.ts";

/**
 * How a pipe that exists differs from a spec. Where it started is history, and what the spec leaves unset may have been
 * tuned. Without the table's layout, columns go by name.
 */
export function compareWithSpec(
  pipe: Pipe,
  found: Definition,
  layout: Layout | undefined,
  record: PipeRecord,
): Comparison {
  const { [PROPERTY.reset]: _reset, ...properties } = pipe.properties;
  const wanted = { ...definitionOf(createPipeSql(pipe, "", layout?.columns), record.schema), properties };
  const placeOf = ({ name }: Output): number => found.outputs?.findIndex((output) => output.name === name) ?? -1;
  // Unsigned, so that a column that was not found comes last.
  if (!layout) wanted.outputs?.sort((one, other) => (placeOf(one) >>> 0) - (placeOf(other) >>> 0));
  return settle(compareDefinitions(wanted, found), originOf(pipe, found, record));
}

/** What this computer's record says of the live pipe. */
export interface Origin {
  /** It was created here, and nothing shows that it has been replaced since. */
  isFromSpec: boolean;
  /** Studio shows the very logic that it showed then. */
  isUntouched: boolean;
  /** The spec's columns are those that it was created from. */
  isSameSpec: boolean;
}

export function originOf(pipe: Pipe, found: Definition, record: PipeRecord): Origin {
  const { fingerprint, logicDigest } = record.read() ?? {};
  const isUntouched = logicDigest !== undefined && logicDigest === found.logicDigest;
  const isFromSpec = fingerprint !== undefined && (isUntouched || !logicDigest || !found.logicDigest);
  return { isFromSpec, isUntouched, isSameSpec: fingerprint === fingerprintOf(pipe) };
}

/** Where Studio's text leaves a doubt about the logic, the record may settle it. */
function settle(comparison: Comparison, { isFromSpec, isUntouched, isSameSpec }: Origin): Comparison {
  const { differences, unseen } = comparison;
  if (!isFromSpec || !(unseen.includes("logic") || differences.some(({ unsure }) => unsure))) return comparison;
  if (isSameSpec) return { unseen, differences: differences.filter(({ unsure }) => !(unsure && isUntouched)) };
  const sure: Difference[] = differences.map((difference) => ({ ...difference, unsure: undefined }));
  if (!sure.some(({ aspect }) => aspect === "logic"))
    sure.push({ aspect: "logic", message: "it was made from other columns" });
  return { unseen, differences: sure };
}
