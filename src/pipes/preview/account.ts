import type { Json } from "../../support/parsing/json.ts";
import { cellText } from "../../support/text/table.ts";
import { type LoggedRow, loggedRowOf } from "../changes/logged-row.ts";
import { type MessageValue, parseMessage, toJsonText } from "../samples/message.ts";
import type { Sample } from "../samples/sample.ts";
import { type Column, KEPT_COLUMNS, PARTITION_COLUMN, type Pipe } from "../spec/model.ts";
import { formatPath, type PathStep, parsePath } from "../spec/paths.ts";
import { compareCell } from "./compare-cell.ts";
import { BELOW_MICROSECONDS, describeLoss, excerpt, isFault, type Loss } from "./losses.ts";
import { acceptsText, isWholeText, PathTree, pathsRead, valueAt } from "./sources.ts";

/** If keys are data, their number has no limit. */
const MOST_UNREAD_KEYS = 100;

/** What the messages hold for one column. */
export interface ColumnUse {
  /** Some message has its key, if only as null. */
  wasSent: boolean;
  /** How many of the last messages lack its key. Tombstones do not count. */
  absentRun: number;
  /** The times of the first and the last message that fill it. */
  filledAtMs: number[];
}

/** Compares each row with its message, so that every value is either in the row or in a loss. */
export class LossCounter {
  messages = 0;
  /** The unread paths at which a column could be added, by their spelling. */
  readonly newPaths = new Map<string, PathStep[]>();
  readonly #pipe: Pipe;
  readonly #columns: { column: Column; paths: PathStep[][]; use: ColumnUse }[];
  readonly #row: LoggedRow | undefined;
  readonly #read = new PathTree();
  readonly #losses = new Map<string, Loss>();
  /** The column that has the message's whole text. */
  readonly #keptIn: string | undefined;
  readonly #hasPaths: boolean;
  #where = "";

  constructor(pipe: Pipe) {
    this.#pipe = pipe;
    this.#columns = pipe.columns.map((column) => ({
      column,
      paths: pathsRead(column),
      use: { wasSent: false, absentRun: 0, filledAtMs: [] },
    }));
    this.#row = loggedRowOf(pipe);
    const ignored = pipe.ignore?.map(parsePath) ?? [];
    for (const path of [...this.#columns.flatMap(({ paths }) => paths), ...ignored]) this.#read.add(path);
    this.#keptIn = pipe.keep?.includes("value") ? KEPT_COLUMNS.value.name : pipe.columns.find(isWholeText)?.name;
    this.#hasPaths = pipe.columns.some(({ expression }) => !expression);
  }

  /** `cells` begins with the spec's columns, and ends with pt_date if there is one. */
  add({ value: text, timestampMs = 0 }: Sample, cells: Json[], where: string): void {
    this.messages++;
    this.#where = where;
    const message = text === null ? undefined : parseMessage(text);
    const hasRow = message === undefined || (this.#row?.applyTo(message) ?? true);
    for (const [at, entry] of this.#columns.entries()) {
      const cell = cells[at] ?? null;
      const { use, paths } = entry;
      if (cell !== null) use.filledAtMs = [use.filledAtMs[0] ?? timestampMs, timestampMs];
      const isSent =
        cell !== null || paths.some((path) => message !== undefined && valueAt(message, path).value !== undefined);
      use.wasSent ||= isSent;
      if (isSent) use.absentRun = 0;
      else if (message && hasRow) use.absentRun++;
      if (entry.column.expression) this.#addComputed(entry.column, entry.paths, message, cell);
      else if (message !== undefined) this.#addCell(entry.column, entry.paths[0] ?? [], message, cell);
    }
    if (message !== undefined) this.#addUnread(message);
    else this.#addUnparsed(text);
    if (this.#pipe.partitionBy && cells.at(-1) === null && message !== undefined) {
      const why = `${this.#pipe.partitionBy} is NULL, so the row is in no day's partition`;
      this.#note({ kind: "null", column: PARTITION_COLUMN, value: excerpt(text ?? ""), why });
    }
  }

  get losses(): Loss[] {
    return [...this.#losses.values()];
  }

  get uses(): Map<string, ColumnUse> {
    return new Map(this.#columns.map(({ column, use }) => [column.name, use]));
  }

  get faults(): Loss[] {
    return this.losses.filter((loss) => isFault(loss, this.#keptIn !== undefined, acceptsText(this.#pipe)));
  }

  get warnings(): string[] {
    const named = new Set(this.losses.filter(({ kind }) => kind !== "uncompared").map(({ column }) => column));
    const idle = this.#columns.filter(
      ({ column, use }) => this.messages > 0 && use.filledAtMs.length === 0 && !named.has(column.name),
    );
    return [
      ...this.losses.map((loss) => describeLoss(loss, this.#keptIn)),
      ...idle.map(({ column }) => `${column.name} is NULL in every row`),
    ];
  }

  #addCell(column: Column, path: PathStep[], message: MessageValue, cell: Json): void {
    const { value, isUnparsed } = valueAt(message, path);
    if (value === undefined || value === null) return;
    const key = path.findLast((step) => typeof step === "string") ?? column.name;
    const harm = compareCell(value, cell, column, key);
    if (!harm) return;
    const [source, becomes] = [toJsonText(value), cellText(cell)];
    const why = isUnparsed
      ? "it is not JSON"
      : (harm.why ?? (harm.kind === "null" ? `it is not a valid ${column.type}` : undefined));
    // The local engine may keep digits that Studio would not.
    const isShown = cell !== null && becomes !== source;
    this.#note({
      kind: harm.kind,
      column: column.name,
      value: excerpt(source),
      becomes: isShown ? excerpt(becomes) : undefined,
      why,
    });
  }

  #addComputed(column: Column, paths: PathStep[][], message: MessageValue | undefined, cell: Json): void {
    if (isWholeText(column) || paths.length === 0) return;
    const value = message === undefined || paths.length > 1 ? null : (valueAt(message, paths[0] ?? []).value ?? null);
    const isLost = cell === null && value !== null && value !== "" && paths[0]?.length !== 0;
    this.#note(
      isLost
        ? { kind: "null", column: column.name, value: excerpt(toJsonText(value)) }
        : { kind: "uncompared", column: column.name },
    );
  }

  #addUnread(message: MessageValue): void {
    for (const { path, value, isRepeated } of this.#read.unreadIn(message)) {
      const inList = path.findLastIndex((step) => typeof step === "number");
      const written =
        inList < 0
          ? formatPath(path)
          : `${formatPath(path.slice(0, inList))}[…]${formatPath(path.slice(inList + 1)).slice(1)}`;
      const example = excerpt(toJsonText(value));
      if (isRepeated) this.#note({ kind: "changed", path: written, value: example, why: "the key is there twice" });
      else if (
        this.#losses.size >= MOST_UNREAD_KEYS + this.#columns.length &&
        !this.#losses.has(keyOf({ kind: "unread", path: written }))
      )
        this.#note({ kind: "unread", path: "many more keys", value: written });
      else {
        this.#note({ kind: "unread", path: written, value: example });
        const firstList = path.findIndex((step) => typeof step === "number");
        const whole = firstList < 0 ? path : path.slice(0, firstList);
        this.newPaths.set(formatPath(whole), whole);
      }
    }
  }

  #addUnparsed(text: string | null): void {
    if (text === null) {
      // A current table follows tombstones.
      if (this.#pipe.current) return;
      const hasKey = this.#pipe.keep?.includes("key");
      const why = hasKey
        ? `its row has only ${KEPT_COLUMNS.key.name} and similar columns`
        : "Studio would load it as a row of NULLs; keep: [key] says what was deleted";
      this.#note({ kind: "tombstone", why });
    } else if (/[\0\uFFFD]/.test(text)) this.#note({ kind: "binary" });
    else if (this.#hasPaths || !this.#keptIn) this.#note({ kind: "not_json", value: excerpt(text) });
  }

  #note(found: Omit<Loss, "count" | "first">): void {
    const known = this.#losses.get(keyOf(found));
    if (known) known.count++;
    else this.#losses.set(keyOf(found), { ...found, count: 1, first: this.#where });
  }
}

/** Harmless rounding is counted separately, so that it cannot hide harmful rounding. */
function keyOf({ kind, column = "", path = "", why }: Partial<Loss>): string {
  return `${kind}\n${column}\n${path}\n${why === BELOW_MICROSECONDS}`;
}
