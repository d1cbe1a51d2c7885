import { childOf, type Value } from "../samples/message.ts";
import type { PathStep } from "../spec/paths.ts";
import { type Choice, chooseType, type Typed } from "./choose-type.ts";
import type { Field } from "./field.ts";

export type Shape = "debezium" | "canal" | "maxwell" | "arrays" | "events" | "text";

export interface Layout {
  shape: Shape;
  choices: Choice[];
  /** Paths that are left to the kept message on purpose. */
  ignore?: PathStep[][];
  /** For the head of the column list. */
  comment?: string;
}

const WALL_CLOCK = "a wall-clock time counted as if in UTC, so a TIMESTAMP would be hours off";

/** Kafka Connect's logical types whose JSON is not what it seems, by the last part of their names. */
const LOGICAL_TYPES: Record<string, Typed> = {
  Date: { type: "BIGINT", comment: "days since 1970-01-01" },
  Time: { type: "BIGINT", comment: "milliseconds since midnight" },
  MicroTime: { type: "BIGINT", comment: "microseconds since midnight" },
  Timestamp: { type: "BIGINT", comment: `milliseconds: ${WALL_CLOCK}` },
  MicroTimestamp: { type: "BIGINT", comment: `microseconds: ${WALL_CLOCK}` },
  NanoTimestamp: { type: "BIGINT", comment: `nanoseconds: ${WALL_CLOCK}` },
  ZonedTimestamp: { type: "TIMESTAMP", unit: "text" },
};
const PLAIN_TYPES: Record<string, string> = {
  int8: "BIGINT",
  int16: "BIGINT",
  int32: "BIGINT",
  int64: "BIGINT",
  float: "DOUBLE",
  double: "DOUBLE",
  boolean: "BOOLEAN",
};

/** What the change events among the samples say of their source. */
export class ChangeSources {
  readonly #tables = new Set<Value | undefined>();
  /** Debezium's description of each column of the row, from the last message that had one. */
  readonly columns = new Map<string, Value>();

  add(message: Value): void {
    const event = childOf(message, "payload") ?? message;
    const table = childOf(childOf(event, "source") ?? event, "table");
    if (typeof table === "string" && this.#tables.size < 2) this.#tables.add(table);
    const after = fieldsOf(childOf(message, "schema")).find((field) => childOf(field, "field") === "after");
    for (const column of fieldsOf(after)) this.columns.set(String(childOf(column, "field")), column);
  }

  get hasSeveralTables(): boolean {
    return this.#tables.size > 1;
  }
}

function fieldsOf(schema: Value | undefined): Value[] {
  const fields = childOf(schema, "fields");
  return Array.isArray(fields) ? fields : [];
}

/** One row for each change, with the envelope's keys beside the changed row's. `undefined` for other messages. */
export function layOutChanges(root: Field, sources: ChangeSources): Layout | undefined {
  const payload = root.children.get("payload");
  const isDebezium = (field: Field): boolean =>
    field.has("op", "source") && (field.has("after") || field.has("before"));
  if (payload && isDebezium(payload)) {
    const layout = layOutDebezium(payload, ["payload"], sources);
    const others = envelopeOf(root, [], ["payload", "schema"]);
    return {
      ...layout,
      choices: [...layout.choices, ...others],
      ignore: root.has("schema") ? [["schema"]] : undefined,
    };
  }
  if (isDebezium(root)) return layOutDebezium(root, [], sources);
  if (root.has("database", "table", "type", "isDdl")) {
    const es = { type: "TIMESTAMP", steps: ["es"], comment: "when the database made the change" };
    const json = ["data", "old"].filter((key) => root.has(key)).map((key) => ({ type: "JSON", steps: [key] }));
    return {
      shape: "canal",
      choices: [...json, ...(root.has("es") ? [es] : []), ...envelopeOf(root, [], ["data", "old", "es"])],
      comment:
        "Canal: a message holds a list of changed rows, which data keeps whole. A query gets a row for each with\nLATERAL VIEW explode_json_array_json(`data`) rows AS r.",
    };
  }
  if (!root.has("database", "table", "type", "ts", "data") || !root.children.get("data")?.holdsOnly("object"))
    return undefined;
  return {
    shape: "maxwell",
    choices: [
      ...rowOf(root, [], "data", sources),
      { type: "JSON", steps: ["old"], comment: "the earlier values of an update" },
      ...envelopeOf(root, [], ["data", "old"]),
    ],
    comment: "Maxwell: a row for each change. The table is a log of changes, not a copy of the source's table.",
  };
}

function layOutDebezium(event: Field, at: PathStep[], sources: ChangeSources): Layout {
  const json = (key: string, comment: string): Choice => ({
    type: "JSON",
    steps: [...at, key],
    nameSteps: [key],
    comment,
  });
  return {
    shape: "debezium",
    choices: [
      ...rowOf(event, at, "after", sources, true),
      json("before", "the row before an update or a delete"),
      json("source", "the database, table and log position"),
      ...envelopeOf(event, at, ["after", "before", "source"]),
    ],
    comment: "Debezium: a row for each change, with op c, r, u or d. A delete has its row in before alone.",
  };
}

function envelopeOf(event: Field, at: PathStep[], except: string[]): Choice[] {
  return [...event.children.values()]
    .filter(({ key }) => !except.includes(key))
    .map((field) => {
      // Keys such as old and transaction are null in most events, and objects in the rest.
      const typed = field.kinds.size === 0 && field.key !== "sql" ? { type: "JSON" } : chooseType(field);
      return { ...typed, steps: [...at, field.key], nameSteps: [field.key] };
    });
}

function rowOf(event: Field, at: PathStep[], key: string, sources: ChangeSources, isDebezium = false): Choice[] {
  const row = event.children.get(key);
  if (!row?.holdsOnly("object") || row.children.size === 0 || sources.hasSeveralTables) {
    const comment = sources.hasSeveralTables ? "the topic holds several tables, so the row stays JSON" : undefined;
    return [{ type: "JSON", steps: [...at, key], nameSteps: [key], comment }];
  }
  return [...row.children.values()].map((field) => {
    const typed = declaredType(field, sources.columns.get(field.key)) ?? chooseType(field);
    const isWallClock = isDebezium && typed.type === "TIMESTAMP" && typed.unit !== "text";
    const safe = isWallClock ? { type: "BIGINT", comment: `perhaps ${WALL_CLOCK}` } : typed;
    // A name that the envelope has too, such as type, would be two things.
    return {
      ...safe,
      steps: [...at, key, field.key],
      nameSteps: event.has(field.key) ? [key, field.key] : [field.key],
    };
  });
}

function declaredType(field: Field, declared: Value | undefined): Typed | undefined {
  const [name, type] = ["name", "type"].map((key) => String(childOf(declared, key) ?? "")) as [string, string];
  if (type === "bytes" && !field.kinds.has("number")) {
    const scale = childOf(childOf(declared, "parameters"), "scale");
    const decimal = `a decimal of scale ${scale} in base64; decimal.handling.mode=string in Debezium would send its digits`;
    return { type: "STRING", comment: name.endsWith(".Decimal") ? decimal : "bytes in base64" };
  }
  const plain = PLAIN_TYPES[type];
  return LOGICAL_TYPES[name.split(".").at(-1) ?? ""] ?? (plain && field.kinds.size === 0 ? { type: plain } : undefined);
}
