import {
  childOf,
  Digits,
  isContainer,
  JsonObject,
  type MessageValue,
  parseMessage,
  toJsonText,
} from "../samples/message.ts";
import {
  type ChangeFormat,
  type ChangeKind,
  type EventPath,
  FORMAT_NAMES,
  FORMATS,
  type FormatName,
  placeholderPattern,
  sourcePattern,
} from "./formats.ts";

/** One message, as its format describes it. */
export interface Change {
  event: JsonObject;
  kind: ChangeKind;
  /** Empty when the message names no table. */
  table: string;
  /** The new rows, or the deleted ones. */
  rows: JsonObject[];
}

export function eventAt(event: MessageValue | undefined, path: EventPath): MessageValue | undefined {
  return path.reduce<MessageValue | undefined>(childOf, event);
}

function textAt(event: MessageValue, path: EventPath): string | undefined {
  const value = eventAt(event, path) ?? null;
  return value === null ? undefined : typeof value === "string" ? value : toJsonText(value);
}

function unwrapped(message: MessageValue | undefined, unwrap: ChangeFormat["unwrap"]): MessageValue | undefined {
  if (!unwrap || !(message instanceof JsonObject) || !message.has("payload")) return message;
  return unwrap === "always" || (message.has("schema") && message.size === 2) ? message.get("payload") : message;
}

/** `undefined` for a message that is not in this format. */
export function readChange(message: MessageValue, format: ChangeFormat): Change | undefined {
  const event = unwrapped(message, format.unwrap);
  if (!(event instanceof JsonObject)) return undefined;
  const matches = format.kinds.flatMap(({ at, values }) => {
    const found = textAt(event, at)?.toLowerCase() ?? "";
    return Object.keys(values).filter((kind) => values[kind as ChangeKind]?.includes(found)) as ChangeKind[];
  });
  const kind = matches[0] ?? format.otherwise;
  if (!kind) return undefined;
  const isOldRow = kind === "delete" && format.old?.holds === "row";
  const held = eventAt(event, isOldRow && format.old ? format.old.at : format.row);
  const rows = kind === "none" ? [] : [held].flat().filter((row) => row instanceof JsonObject);
  return { event, kind, rows, table: format.table.flatMap((path) => textAt(event, path) ?? []).join(".") };
}

/** The envelope that a message has, if it has one. */
export function formatIn(message: MessageValue): FormatName | undefined {
  return FORMAT_NAMES.find((name) => {
    const { marks, row, hasLists = false } = FORMATS[name];
    const event = marks.length > 0 ? readChange(message, FORMATS[name])?.event : undefined;
    const isList = Array.isArray(eventAt(event, row));
    // A list of rows is Canal's mark too.
    const isMarked = marks.every((keys) => keys.some((key) => event?.has(key)));
    return event && (isList ? hasLists && (isMarked || event.has("table")) : isMarked);
  });
}

/** A message that names no table, such as a tombstone, counts as the source's. */
export function isOfSource(table: string, source: string | undefined): boolean {
  return source === undefined || table === "" || new RegExp(sourcePattern(source), "s").test(table);
}

export function isPlaceholder(value: MessageValue, { placeholder }: ChangeFormat): boolean {
  if (!placeholder || !(typeof value === "string" || isContainer(value))) return false;
  const text = typeof value === "string" ? value : toJsonText(value);
  return new RegExp(placeholderPattern(placeholder, isContainer(value))).test(text);
}

/** The key's columns, where the event or its Kafka key names them. */
export function keyNamesIn(
  { event }: Change,
  kafkaKey: string | null | undefined,
  { keyNames: { at, prefix } }: ChangeFormat,
): string[] {
  const listed = at && eventAt(event, at);
  if (Array.isArray(listed)) return listed.filter((name) => typeof name === "string");
  const key = unwrapped(parseMessage(kafkaKey ?? ""), "beside a schema");
  if (prefix === undefined || !(key instanceof JsonObject)) return [];
  // Debezium adds a field of its own to the key when it sends several tables to one topic.
  const names = [...key.keys()].filter((name) => name.startsWith(prefix) && !name.startsWith("__dbz__"));
  return names.map((name) => name.slice(prefix.length));
}

export function scalarText(value: MessageValue | undefined): string | undefined {
  return value instanceof Digits ? value.text : typeof value === "string" ? value : undefined;
}
