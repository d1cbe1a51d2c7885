import { type ChangeFormat, FORMATS, type FormatName } from "../changes/formats.ts";
import { type Change, eventAt, formatIn, isPlaceholder, keyNamesIn, readChange } from "../changes/read-change.ts";
import { childOf, JsonObject, type MessageValue } from "../samples/message.ts";
import { Field } from "./field.ts";

const MOST_TABLES = 200;

/** What the samples show of one source table. */
export class SourceTable {
  /** Empty when the messages name none. */
  readonly name: string;
  /** Its rows, without placeholders. */
  readonly row = new Field();
  /** Each column's entry in Kafka Connect's schema, or its MySQL type, from the last message that had one. */
  readonly declared = new Map<string, MessageValue>();
  keyNames: string[] = [];

  constructor(name: string) {
    this.name = name;
  }

  add(message: MessageValue, change: Change, key: string | null | undefined, format: ChangeFormat): void {
    for (const row of change.rows) {
      this.row.add(
        new JsonObject([...row].map(([name, value]) => [name, isPlaceholder(value, format) ? null : value])),
      );
    }
    const names = keyNamesIn(change, key, format);
    if (names.length > 0) this.keyNames = names;
    const schema = format.row.reduce<MessageValue | undefined>(
      (parent, name) => fieldsOf(parent).find((field) => childOf(field, "field") === name),
      childOf(message, "schema"),
    );
    for (const column of fieldsOf(schema)) this.declared.set(String(childOf(column, "field")), column);
    const mysqlTypes = eventAt(change.event, ["mysqlType"]);
    if (mysqlTypes instanceof JsonObject) for (const [name, type] of mysqlTypes) this.declared.set(name, type);
  }
}

function fieldsOf(schema: MessageValue | undefined): MessageValue[] {
  const fields = childOf(schema, "fields");
  return Array.isArray(fields) ? fields : [];
}

/** Sorts sample messages by format and source table, in a size that does not grow with them. */
export class ChangeSamples {
  hasKafkaKeys = false;
  readonly #counts = new Map<FormatName, number>();
  readonly #tables = new Map<FormatName, Map<string, SourceTable>>();
  readonly #only: FormatName | undefined;
  readonly #wantsKeyed: boolean;

  /** `wanted` is the format if it is known. `any` also reads messages without an envelope, as keyed ones. */
  constructor(wanted?: FormatName | "any") {
    this.#only = wanted === "any" ? undefined : wanted;
    this.#wantsKeyed = wanted === "any";
  }

  add(message: MessageValue, key?: string | null): void {
    const name = this.#only ?? formatIn(message) ?? (this.#wantsKeyed ? "keyed" : undefined);
    const change = name && readChange(message, FORMATS[name]);
    if (!name || !change) return;
    this.hasKafkaKeys ||= Boolean(key);
    this.#counts.set(name, (this.#counts.get(name) ?? 0) + 1);
    const tables = this.#tables.get(name) ?? new Map<string, SourceTable>();
    this.#tables.set(name, tables);
    if (change.rows.length === 0 || (tables.size >= MOST_TABLES && !tables.has(change.table))) return;
    const table = tables.get(change.table) ?? new SourceTable(change.table);
    tables.set(change.table, table);
    table.add(message, change, key, FORMATS[name]);
  }

  /** The commonest envelope. Messages without one may be its heartbeats. */
  get format(): FormatName | undefined {
    const names = [...this.#counts].sort(([, one], [, other]) => other - one).map(([name]) => name);
    return names.find((name) => name !== "keyed") ?? names[0];
  }

  /** Those that have rows in that format. Rows without a table's name count only if no row has one. */
  get tables(): SourceTable[] {
    const all = [...((this.format && this.#tables.get(this.format)?.values()) ?? [])];
    return all.length > 1 ? all.filter(({ name }) => name !== "") : all;
  }
}
