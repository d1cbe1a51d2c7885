import { createPipeSql } from "../ddl/statements.ts";
import { type Pipe, PROPERTY } from "../spec/model.ts";
import { fingerprintOf, type PipeRecord } from "../state/pipe-record.ts";
import { type Definition, definitionOf } from "./definition.ts";
import { type Comparison, compareDefinitions } from "./differences.ts";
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
  const { differences, unseen } = compareDefinitions(wanted, found);

  // Where Studio's text leaves a doubt, the record of what this computer created settles it.
  const made = record.read()?.fingerprint;
  const isInDoubt = unseen.includes("logic") || differences.some(({ unsure }) => unsure);
  if (!isInDoubt || made === undefined) return { differences, unseen };
  const isSame = made === fingerprintOf(pipe);
  const settled = differences.filter(({ unsure }) => !unsure || !isSame).map((one) => ({ ...one, unsure: undefined }));
  if (!isSame && !settled.some(({ aspect }) => aspect === "logic"))
    settled.push({ aspect: "logic", message: "it was made from other columns", unsure: undefined });
  return { differences: settled, unseen: unseen.filter((aspect) => aspect !== "logic") };
}
