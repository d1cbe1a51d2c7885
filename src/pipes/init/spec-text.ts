import { Document, isSeq, type Node, parseDocument, type YAMLMap } from "yaml";
import { badInput } from "../../support/failure.ts";
import { tryParseJson } from "../../support/parsing/json.ts";
import { type Column, DEFAULT_KEEP, KAFKA_TIME_COLUMN, type Kafka, KEPT_COLUMNS } from "../spec/model.ts";
import type { Proposal, ProposedColumn } from "./propose.ts";
import type { ProposedCurrentColumn } from "./propose-current.ts";

const STYLE = { lineWidth: 0, flowCollectionPadding: false };

export interface SpecHead {
  name: string;
  table: string;
  cluster: string;
  kafka: Omit<Kafka, "brokers"> & { brokers: string[] };
  samples?: string;
  startFrom: string;
}

/** A spec for a person to edit: a line for each column, and a comment at each choice. */
export function specText({ samples, startFrom, ...head }: SpecHead, proposal: Proposal): string {
  const { columns, ignore, comments, changes, current } = proposal;
  const document = new Document({ kind: "pipe", ...head });
  const flow = (value: unknown): Node => document.createNode(value, { flow: true });
  const add = (key: string, value: unknown, comment: string): void => {
    const commentBefore = comment ? comment.replace(/^/gm, " ") : undefined;
    document.add(
      document.createPair(Object.assign(document.createNode(key), { commentBefore, spaceBefore: true }), value),
    );
  };
  document.setIn(["kafka", "brokers"], flow(head.kafka.brokers));
  add(
    "startFrom",
    startFrom,
    "earliest loads everything in the topic. latest loads only new messages. You can also give a time with its zone.",
  );
  if (changes) {
    const apart = changes.source ? " Changes of other tables are kept apart." : "";
    add("changes", flow(changes), `The topic holds changes of a database table.${apart}`);
  }
  if (current) {
    const own = current.columns.map((column) => columnNode(document, column));
    add(
      "current",
      document.createNode({ table: current.table, key: flow(current.key), columns: own }),
      `A dynamic table with the newest row for each key. ClickZetta computes it from ${head.table} every minute.`,
    );
  }
  add(
    "columns",
    columns.map((column) => columnNode(document, column)),
    comments.join("\n"),
  );
  add(
    "keep",
    flow(proposal.hasHeaders ? [...DEFAULT_KEEP, "headers"] : DEFAULT_KEEP),
    `Each row can be traced to its record, and a column that is added later can be filled from ${KEPT_COLUMNS.value.name}.`,
  );
  if (proposal.allowText)
    add("allowText", true, "Messages that are not JSON are expected, so pipe check accepts them.");
  if (ignore) add("ignore", flow(ignore), `No column reads these; ${KEPT_COLUMNS.value.name} has them.`);
  const times = columns.filter(({ type }) => type === "TIMESTAMP").map(({ name }) => name);
  const other = times.length > 0 && !changes ? `; ${times[0]} would do if every message has it` : "";
  add(
    "partitionBy",
    KAFKA_TIME_COLUMN,
    `pt_date is the day, in UTC+8, of the record's own time${other}.\n${current ? "Data is kept forever, because the current table needs it." : "Data is kept forever, unless you add lifecycleDays."}`,
  );
  if (samples) add("samples", samples, "For pipe preview. The columns above do not change with it.");
  return document.toString(STYLE);
}

function columnNode(document: Document, { comment, ...column }: ProposedColumn | ProposedCurrentColumn): Node {
  const node = document.createNode(column, { flow: true }) as YAMLMap;
  node.comment = comment && ` ${comment.replace(/\s+/g, " ")}`;
  return node;
}

export interface AddedColumns {
  log: ProposedColumn[];
  current: ProposedCurrentColumn[];
}

/** A spec's text with more columns, and its comments as they were. Columns that it inferred are written out first. */
export function withColumns(path: string, text: string, present: Column[], added: AddedColumns): string {
  if (/\.json[5c]?$/i.test(path)) {
    const spec = tryParseJson(text) as { columns?: Column[]; current?: { columns: object[] } } | undefined;
    if (!spec) throw badInput(`${path} would lose its comments`, "Add new_columns to its columns yourself.");
    const columns = [...(spec.columns ?? present), ...added.log.map(({ comment: _, ...column }) => column)];
    spec.current?.columns.push(...added.current.map(({ comment: _, ...column }) => column));
    return `${JSON.stringify({ ...spec, columns }, null, 2)}\n`;
  }
  const document = parseDocument(text, { schema: "failsafe" });
  if (!isSeq(document.get("columns")))
    document.set("columns", document.createNode(present.map((column) => columnNode(document, column))));
  for (const column of added.log) document.addIn(["columns"], columnNode(document, column));
  for (const column of added.current) document.addIn(["current", "columns"], columnNode(document, column));
  return document.toString(STYLE);
}
