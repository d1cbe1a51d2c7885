import { badInput } from "../../support/failure.ts";
import { nearestName } from "../../support/text/nearest.ts";
import type { FormatName } from "../changes/formats.ts";
import { isOfSource } from "../changes/read-change.ts";
import { nameColumns } from "../samples/column-names.ts";
import { wordsOf } from "../samples/epochs.ts";
import { bareName, type CurrentColumn } from "../spec/model.ts";
import type { ChangeSamples, SourceTable } from "./change-samples.ts";
import { chooseType, suggestsMoney } from "./choose-type.ts";
import { type SourceType, sourceTypeOf, VARIABLE_DECIMAL } from "./declared-types.ts";
import type { Field } from "./field.ts";

export interface ProposedCurrentColumn extends CurrentColumn {
  comment?: string;
}

export interface ProposedCurrent {
  table: string;
  key: string[];
  columns: ProposedCurrentColumn[];
}

export interface CurrentOptions {
  /** The current table's name. */
  current?: string;
  /** Names with commas between them. */
  key?: string;
  source?: string;
}

/** What Debezium adds to a flattened row. */
const ADDED_FIELD = /^__(op|deleted|db|schema|table|lsn|ts_[mun]s|source_\w+)$/;
const NAMED_TABLES = 10;
const DATE_NAME = /(^|_)(date|dt|birthday|dob|due|born)$|_on$|日期|生日/;

/** The table that the spec is about, and the `source` that names it. Neither, if the topic has several and none is asked for. */
export function chooseSource(
  { tables }: ChangeSamples,
  { current, source }: CurrentOptions,
): { table?: SourceTable; source?: string } {
  const names = tables.map(({ name }) => name);
  const listed = `${names.slice(0, NAMED_TABLES).join(", ")}${names.length > NAMED_TABLES ? ", …" : ""}`;
  if (source?.includes("*")) {
    const table = tables.find(({ name }) => name !== "" && isOfSource(name, source));
    if (table) return { table, source };
  }
  const wanted = source ?? (tables.length > 1 && current ? bareName(current) : undefined);
  const matches = tables.filter(({ name }) => !wanted || `.${name}`.toLowerCase().endsWith(`.${wanted.toLowerCase()}`));
  const [table] = matches;
  if (table && matches.length === 1) return { table, source: table.name || undefined };
  if (source && !table) throw badInput(`No sample is a change of ${source}. The samples name: ${listed || "no table"}`);
  if (!source && !(current && tables.length > 1)) return {};
  throw badInput(`The samples hold changes of several tables: ${listed}`, "Name one in full with --source.");
}

export function proposeCurrent(
  samples: ChangeSamples,
  source: SourceTable | undefined,
  { current: table = "", key: given }: CurrentOptions,
  warnings: string[],
): ProposedCurrent {
  if (!source || !samples.format)
    throw badInput("No sample holds a row as a JSON object, so there are no columns for the current table");
  const columns = proposeCurrentColumns(source, samples.format);
  const fields = given?.split(/[,，]/).flatMap((name) => name.trim() || []) ?? source.keyNames;
  if (fields.length === 0) {
    throw badInput(
      `The samples do not name the key of ${source.name || "their rows"}`,
      `Give it with --key. The columns are: ${columns.map(({ name }) => name).join(", ")}.`,
    );
  }
  const key = fields.map((field) => {
    const isSame = (name: string | undefined): boolean => name?.toLowerCase() === field.toLowerCase();
    const found = columns.find((column) => isSame(column.field) || isSame(column.name));
    if (found) return found.name;
    const nearest = nearestName(field, [...source.row.children.keys()]);
    const isInKafkaKey =
      samples.format === "keyed" &&
      (source.keyNames.includes(field) ||
        (samples.hasKafkaKeys && fields.length === 1 && source.keyNames.length === 0));
    if (!isInKafkaKey)
      throw badInput(`The key ${field} is not a column of the samples${nearest ? `. Did you mean ${nearest}?` : ""}`);
    columns.unshift({ name: field, type: "STRING", comment: "from the Kafka key" });
    warnings.push(`No message has the field ${field}, so it is taken from the Kafka key`);
    return field;
  });
  const sorted = (names: string[]): string => names.toSorted().join().toLowerCase();
  if (source.keyNames.length > 0 && sorted(source.keyNames) !== sorted(fields)) {
    warnings.push(
      `The messages name the key ${source.keyNames.join(", ")}, not ${fields.join(", ")}. A delete may then miss its row`,
    );
  }
  const long = [...source.row.children.values()].filter(({ hasLongNumber }) => hasLongNumber).map(({ key }) => key);
  if (long.length > 0)
    warnings.push(
      `ClickZetta rounds the long JSON numbers in ${long.join(", ")}. Have the producer send them as strings`,
    );
  for (const field of source.row.children.values()) {
    const doubt = !source.declared.has(field.key) && encodingDoubt(field, samples.format);
    if (doubt) warnings.push(`The messages have no schema, and ${field.key} is ${doubt}`);
  }
  return { table, key, columns };
}

/** `taken` are names that the current table has already. */
export function proposeCurrentColumns(
  { row, declared }: SourceTable,
  format: FormatName,
  taken: string[] = [],
  isWanted = (_field: string): boolean => true,
): ProposedCurrentColumn[] {
  const fields = [...row.children.values()].filter(
    ({ key }) => isWanted(key) && !(format === "keyed" && ADDED_FIELD.test(key)),
  );
  const names = nameColumns(
    fields.map(({ key }) => [key]),
    taken.map((name) => name.toLowerCase()),
  );
  return fields.map((field, at) => {
    const name = names[at] as string;
    const { type, encoding, comment } = sourceTypeOf(declared.get(field.key), field) ?? guessType(field, format);
    return { name, type, field: name === field.key ? undefined : field.key, encoding, comment };
  });
}

/** Debezium encodes decimals and dates, flattened or not. Only a schema says so, and gives a decimal's scale. */
function encodingDoubt(field: Field, format: FormatName): string | undefined {
  if (format !== "debezium" && format !== "keyed") return undefined;
  const isBytes = field.kinds.has("text") && field.isShortBase64 && (field.hasPadding || suggestsMoney(field.key));
  if (isBytes)
    return "perhaps a decimal in base64. If so, set its type in current.columns to the source's DECIMAL(p,s), with encoding: base64";
  const { whole, fraction } = field.numbers.digits;
  const isDays = field.holdsOnly("number") && whole <= 5 && fraction === 0 && DATE_NAME.test(wordsOf(field.key));
  return isDays
    ? "perhaps a date in days since 1970. If so, set its type in current.columns to DATE, with encoding: days"
    : undefined;
}

function guessType(field: Field, format: FormatName): SourceType {
  const bytes = field.children.get("value");
  if (field.children.size === 2 && field.has("scale") && bytes?.kinds.has("text") && bytes.isShortBase64)
    return VARIABLE_DECIMAL;
  const doubt = encodingDoubt(field, format);
  const { type, unit = "milliseconds", comment } = chooseType(field);
  if (type !== "TIMESTAMP") return { type, comment: doubt ?? comment };
  // A database's time without a zone stays without one.
  if (unit === "text") return field.holdsOnly("zoned") ? { type } : { type: "TIMESTAMP_NTZ" };
  if (format !== "debezium") return { type, encoding: unit, comment };
  return {
    type: "TIMESTAMP_NTZ",
    encoding: unit,
    comment: "assumed to be a time without a zone; make it BIGINT if it is not",
  };
}
