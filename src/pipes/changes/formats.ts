// The formats of change data, as data. `changes-sql.ts` turns one into SQL, and `read-change.ts` applies it to a sample.

/** Keys, from the top of the event. */
export type EventPath = string[];

/** `none` is a message that changes no row, such as a heartbeat or an ALTER TABLE. */
export type ChangeKind = "insert" | "update" | "delete" | "truncate" | "none";

export interface ChangeFormat {
  /** For people. */
  title: string;
  /** An event has one key of each list. */
  marks: string[][];
  /** When the event is taken from under `payload`, where Kafka Connect puts it. */
  unwrap?: "always" | "beside a schema";
  /** Tried in order. Values are compared in lower case. */
  kinds: { at: EventPath; values: Partial<Record<ChangeKind, string[]>> }[];
  /** For an object that none of `kinds` matches. */
  otherwise?: ChangeKind;
  row: EventPath;
  /** The row before an update: whole, or only the columns that changed. A whole one is also the row of a delete. */
  old?: { at: EventPath; holds: "row" | "changed columns" };
  /** `row` and `old` are lists, with an item for each changed row. */
  hasLists?: true;
  /** The parts of the source table's name. */
  table: EventPath[];
  /** Where the key's columns are named: in a list in the event, or as keys of the Kafka key that have this prefix. */
  keyNames: { at?: EventPath; prefix?: string };
  /** A record without a value deletes the row that its Kafka key names. */
  hasTombstones?: true;
  /** An update may leave out a column that it does not change. */
  isPartial?: true;
  /** Stands for a large value that an update did not change. */
  placeholder?: string;
  /**
   * Two events that have one of these `positions` and the same `parts` are one change, sent twice. Without a position,
   * equal events may be two changes: a value can go back and forth within a second.
   */
  identity?: { positions: EventPath[]; parts: EventPath[] };
}

const UNAVAILABLE = "__debezium_unavailable_value";
const under = (parent: string, ...keys: string[]): EventPath[] => keys.map((key) => [parent, key]);

const formats = {
  debezium: {
    title: "Debezium",
    marks: [["op"], ["after", "before", "source"]],
    unwrap: "always",
    kinds: [{ at: ["op"], values: { insert: ["c", "r"], update: ["u"], delete: ["d"], truncate: ["t"], none: ["m"] } }],
    row: ["after"],
    old: { at: ["before"], holds: "row" },
    table: under("source", "db", "schema", "table"),
    keyNames: { prefix: "" },
    hasTombstones: true,
    placeholder: UNAVAILABLE,
    identity: {
      positions: under("source", "lsn", "pos", "change_lsn"),
      parts: [["source"], ["op"], ["before"], ["after"]],
    },
  },
  canal: {
    title: "Canal or TiCDC",
    marks: [["type"], ["isDdl", "pkNames", "mysqlType"]],
    kinds: [
      {
        at: ["type"],
        values: {
          insert: ["insert", "init"],
          update: ["update"],
          delete: ["delete"],
          truncate: ["truncate"],
          none: ["tidb_watermark", "query"],
        },
      },
      { at: ["isDdl"], values: { none: ["true"] } },
    ],
    row: ["data"],
    old: { at: ["old"], holds: "changed columns" },
    hasLists: true,
    table: [["database"], ["table"]],
    keyNames: { at: ["pkNames"] },
    isPartial: true,
    identity: { positions: under("_tidb", "commitTs"), parts: [["_tidb"], ["type"], ["old"], ["data"]] },
  },
  maxwell: {
    title: "Maxwell",
    marks: [["type"], ["database"], ["table"], ["data", "def"]],
    kinds: [
      {
        at: ["type"],
        values: {
          insert: ["insert", "bootstrap-insert"],
          update: ["update"],
          delete: ["delete"],
          none: [
            ...["start", "complete"].map((step) => `bootstrap-${step}`),
            ...["table", "database"].flatMap((what) => ["create", "alter", "drop"].map((verb) => `${what}-${verb}`)),
          ],
        },
      },
    ],
    row: ["data"],
    old: { at: ["old"], holds: "changed columns" },
    table: [["database"], ["table"]],
    keyNames: { at: ["primary_key_columns"], prefix: "pk." },
    isPartial: true,
    // No identity: its bootstrap rows have no position, and one that is sent again must not outrank later updates.
  },
  goldengate: {
    title: "GoldenGate",
    marks: [["op_type"], ["after", "before", "pos"]],
    kinds: [{ at: ["op_type"], values: { insert: ["i"], update: ["u"], delete: ["d"], truncate: ["t"] } }],
    row: ["after"],
    old: { at: ["before"], holds: "row" },
    table: [["table"]],
    keyNames: { at: ["primary_keys"] },
    isPartial: true,
    identity: { positions: [["pos"]], parts: [["pos"], ["op_type"], ["before"], ["after"]] },
  },
  /** Flattened Debezium is this too: without its optional `__` fields, nothing tells the two apart. */
  keyed: {
    title: "Keyed messages",
    marks: [],
    unwrap: "beside a schema",
    kinds: [
      { at: ["__deleted"], values: { delete: ["true"] } },
      { at: ["__op"], values: { insert: ["c", "r"], delete: ["d"] } },
    ],
    otherwise: "update",
    row: [],
    table: [["__db"], ["__source_db"], ["__schema"], ["__source_schema"], ["__table"], ["__source_table"]],
    keyNames: { prefix: "" },
    hasTombstones: true,
    placeholder: UNAVAILABLE,
  },
} satisfies Record<string, ChangeFormat>;

export type FormatName = keyof typeof formats;
export const FORMATS: Record<FormatName, ChangeFormat> = formats;
export const FORMAT_NAMES = Object.keys(formats) as FormatName[];

/** A spec's `changes`. */
export interface Changes {
  format: FormatName;
  /** The source table's dotted name, in which `*` stands for any text. */
  source?: string;
  partial?: boolean;
  placeholder?: string;
}

/** The format, with what the spec overrides. */
export function formatOf({ format, partial, placeholder }: Changes): ChangeFormat {
  const base = FORMATS[format];
  return { ...base, isPartial: (partial ?? base.isPartial) || undefined, placeholder: placeholder ?? base.placeholder };
}

const escaped = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");

// JavaScript and ClickZetta read these two regular expressions alike.

export function sourcePattern(source: string): string {
  return `^${source.split("*").map(escaped).join(".*")}$`;
}

/** A placeholder as text or base64: alone, in a list, or as a map's key and value. A list of numbers has its bytes. */
export function placeholderPattern(placeholder: string, mayBeList: boolean): string {
  const bytes = Buffer.from(placeholder);
  const forms = [escaped(placeholder), escaped(bytes.toString("base64")), ...(mayBeList ? [bytes.join(", ?")] : [])];
  return `^[{"\\[]*((${forms.join("|")})[\\]}": ]*){1,2}$`;
}
