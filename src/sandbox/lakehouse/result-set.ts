import * as arrow from "@uwdata/flechette";
import { epochMicros, type LocalResult } from "../../sql/local/results.ts";
import { DEFAULT_TIME_ZONE } from "../../sql/local/session.ts";
import type { Json } from "../../support/parsing/json.ts";
import { cellText } from "../../support/text/table.ts";

const ROWS_PER_CHUNK = 5000;

/** How one of ClickZetta's types travels. */
interface WireType {
  /** The type as the result's metadata gives it. The vendor's Python connector refuses one without its details. */
  described: object;
  type: arrow.DataType;
  value(cell: Json): unknown;
}

/** A SQL job's rows as Studio sends them: chunks of Arrow, in base64. */
export function toResultSet({ columns, types, rows, timeZone }: LocalResult): object {
  const encodings = types.map((type) => encodingOf(type, timeZone));
  const data: string[] = [];
  for (let from = 0; from < rows.length; from += ROWS_PER_CHUNK) {
    const chunk = rows.slice(from, from + ROWS_PER_CHUNK);
    const table = arrow.tableFromColumns(
      encodings.map((encoding, at): [string, arrow.Column<unknown>] => {
        const values = chunk.map((row) => encode(row[at], encoding));
        return [columns[at] ?? "", arrow.columnFromArray(values, encoding.type, { useBigIntTimestamp: true })];
      }),
    );
    data.push(Buffer.from(arrow.tableToIPC(table, { format: "stream" }) ?? []).toString("base64"));
  }
  const fields = encodings.map(({ described }, at) => ({ name: columns[at], type: described }));
  const zone = timeZone === DEFAULT_TIME_ZONE ? "Asia/Shanghai" : timeZone;
  return { metadata: { format: "ARROW", timeZone: zone, fields }, data: { data } };
}

function encode(cell: Json | undefined, { value }: WireType): unknown {
  return cell === null || cell === undefined ? null : value(cell);
}

function encodingOf(typeName: string, zone: string): WireType {
  const [, kind = "", inside = ""] = /^(\w+)(?:[(<](.*)[)>])?$/s.exec(typeName) ?? [];
  const parts = splitAtCommas(inside);
  const as = (category: string, type: arrow.DataType, value: WireType["value"], details = {}): WireType => ({
    described: { category, ...details, nullable: true },
    type,
    value,
  });
  const micros = arrow.TimeUnit.MICROSECOND;
  const inMicros = { timestampInfo: { tsUnit: "MICROSECONDS" } };
  switch (kind) {
    case "boolean":
      return as("BOOLEAN", arrow.bool(), Boolean);
    case "tinyint":
      return as("INT8", arrow.int8(), Number);
    case "smallint":
      return as("INT16", arrow.int16(), Number);
    case "int":
      return as("INT32", arrow.int32(), Number);
    case "bigint":
      return as("INT64", arrow.int64(), (cell) => BigInt(String(cell)));
    case "float":
      return as("FLOAT32", arrow.float32(), Number);
    case "double":
      return as("FLOAT64", arrow.float64(), Number);
    case "decimal": {
      const [precision = "38", scale = "0"] = parts;
      const scaled = (cell: Json): bigint => {
        const [whole = "", fraction = ""] = String(cell).split(".");
        return BigInt(whole + fraction.padEnd(+scale, "0"));
      };
      return as("DECIMAL", arrow.decimal128(+precision, +scale), scaled, { decimalTypeInfo: { precision, scale } });
    }
    case "date":
      return as("DATE", arrow.dateDay(), (cell) => Date.parse(String(cell)));
    case "timestamp_ltz":
      return as("TIMESTAMP_LTZ", arrow.timestamp(micros, "UTC"), (cell) => epochMicros(String(cell), zone), inMicros);
    case "timestamp_ntz":
      return as("TIMESTAMP_NTZ", arrow.timestamp(micros), (cell) => epochMicros(String(cell), "UTC"), inMicros);
    case "binary":
      return as("BINARY", arrow.binary(), (cell) => Buffer.from(String(cell), "hex"));
    case "array": {
      const element = encodingOf(inside, zone);
      const elements = (cell: Json): unknown => (cell as Json[]).map((item) => encode(item, element));
      return as("ARRAY", arrow.list(element.type), elements, { arrayTypeInfo: { elementType: element.described } });
    }
    case "map": {
      const [key, item] = parts.map((part) => encodingOf(part, zone)) as [WireType, WireType];
      const entries = (cell: Json): unknown =>
        Object.entries(cell as object).map(([name, value]) => [key.value(name), encode(value, item)]);
      const mapTypeInfo = { keyType: key.described, valueType: item.described };
      return as("MAP", arrow.map(key.type, item.type), entries, { mapTypeInfo });
    }
    case "struct": {
      const fields = parts.map((part) => {
        const colon = part.indexOf(":");
        return { name: part.slice(0, colon), ...encodingOf(part.slice(colon + 1), zone) };
      });
      const members = (cell: Json): unknown =>
        Object.fromEntries(
          fields.map((field) => [field.name, encode((cell as Record<string, Json>)[field.name], field)]),
        );
      const structTypeInfo = { fields: fields.map(({ name, described }) => ({ name, type: described })) };
      const struct = arrow.struct(fields.map(({ name, type }) => arrow.field(name, type)));
      return as("STRUCT", struct, members, { structTypeInfo });
    }
    case "void":
      return as("VOID", arrow.nullType(), () => null);
    default:
      return as(kind.toUpperCase() || "STRING", arrow.utf8(), cellText);
  }
}

/** `a:int,b:map<int,int>` has two parts. */
function splitAtCommas(list: string): string[] {
  const parts = [""];
  let depth = 0;
  for (const character of list) {
    depth += Number("(<".includes(character)) - Number(")>".includes(character));
    if (character === "," && depth === 0) parts.push("");
    else parts[parts.length - 1] += character;
  }
  return parts;
}
