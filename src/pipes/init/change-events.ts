import { FORMATS, type FormatName } from "../changes/formats.ts";
import type { PathStep } from "../spec/paths.ts";
import type { SourceTable } from "./change-samples.ts";
import { type Choice, chooseType, type Typed } from "./choose-type.ts";
import { sourceTypeOf } from "./declared-types.ts";
import type { Field } from "./field.ts";

export type EnvelopeFormat = Exclude<FormatName, "keyed">;
export type Shape = EnvelopeFormat | "arrays" | "events" | "text";

export interface ColumnChoices {
  shape: Shape;
  choices: Choice[];
  /** Paths that are left to the kept message on purpose. */
  ignore?: PathStep[][];
  /** For the head of the column list. */
  comment?: string;
}

const WALL_CLOCK = "a local time counted as if in UTC, so a TIMESTAMP would be hours off";

/** The envelope's keys that come first, each with a type that its samples may not show. */
const LEADING: Record<EnvelopeFormat, Record<string, Typed>> = {
  debezium: {
    before: { type: "JSON", comment: "the row before an update or a delete" },
    source: { type: "JSON", comment: "the database, table and log position" },
  },
  canal: {
    old: { type: "JSON", comment: "the earlier values of each updated row" },
    es: { type: "TIMESTAMP", comment: "when the database made the change" },
  },
  maxwell: { old: { type: "JSON", comment: "the earlier values of an update" } },
  goldengate: { before: { type: "JSON", comment: "the row before an update or a delete" } },
};

/** The columns of a change log: the changed row's, and then the envelope's. Without `table`, the row stays JSON. */
export function layOutChanges(root: Field, shape: EnvelopeFormat, table: SourceTable | undefined): ColumnChoices {
  const { title, row, unwrap, hasLists } = FORMATS[shape];
  const payload = unwrap && root.children.get("payload");
  const [event, at] = payload ? [payload, ["payload"]] : [root, []];
  const [rowKey = ""] = row;
  const leading = Object.entries(LEADING[shape]).filter(([key, { type }]) => type === "JSON" || event.has(key));
  const inEvent = (key: string, typed: Typed): Choice => ({ ...typed, steps: [...at, key], nameSteps: [key] });
  const fields = hasLists ? [] : [...(table?.row.children.values() ?? [])];
  const own = fields.map((field) => ({
    ...loggedType(field, table as SourceTable, shape),
    steps: [...at, rowKey, field.key],
    // A name that the envelope has too, such as type, would mean two things.
    nameSteps: event.has(field.key) ? [rowKey, field.key] : [field.key],
  }));
  return {
    shape,
    choices: [
      ...(own.length > 0 ? own : [inEvent(rowKey, { type: "JSON" })]),
      ...leading.map(([key, typed]) => inEvent(key, typed)),
      ...envelopeOf(event, at, [rowKey, ...Object.keys(LEADING[shape])]),
      ...(payload ? envelopeOf(root, [], ["payload", "schema"]) : []),
    ],
    ignore: payload && root.has("schema") ? [["schema"]] : undefined,
    comment: hasLists
      ? `${title}: the change log has a row for each message, and data lists the message's changed rows.`
      : `${title}: the change log has a row for each change. It is not a copy of the source table.`,
  };
}

function envelopeOf(event: Field, at: PathStep[], except: string[]): Choice[] {
  return [...event.children.values()]
    .filter(({ key }) => !except.includes(key))
    .map((field) => {
      // Keys such as transaction are null in most events, and objects in the rest.
      const typed = field.kinds.size === 0 && field.key !== "sql" ? { type: "JSON" } : chooseType(field);
      return { ...typed, steps: [...at, field.key], nameSteps: [field.key] };
    });
}

/** The change log holds encoded values as they were sent. A current table decodes them. */
function loggedType(field: Field, { declared }: SourceTable, shape: EnvelopeFormat): Typed {
  const { type, encoding, comment } = sourceTypeOf(declared.get(field.key), field) ?? {};
  if (encoding === "base64" && !field.kinds.has("object"))
    return { type: "STRING", comment: `${type === "BINARY" ? "bytes" : type} in base64` };
  if (encoding === "days") return { type: "BIGINT", comment: "days since 1970-01-01" };
  if (encoding?.endsWith("seconds")) return { type: "BIGINT", comment: `${encoding}: ${WALL_CLOCK}` };
  if (type === "TIMESTAMP") return { type, unit: "text" };
  if (type && !encoding && (comment || field.kinds.size === 0)) return { type, comment };
  const typed = chooseType(field);
  const isWallClock = shape === "debezium" && typed.type === "TIMESTAMP" && typed.unit !== "text";
  return isWallClock ? { type: "BIGINT", comment: `perhaps ${WALL_CLOCK}` } : typed;
}
