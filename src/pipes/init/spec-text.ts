import { Document, isSeq, type Node, parseDocument, type YAMLMap } from "yaml";
import { badInput } from "../../support/failure.ts";
import { tryParseJson } from "../../support/parsing/json.ts";
import { type Column, KAFKA_TIME_COLUMN, type Kafka, KEPT_COLUMNS, RECORD_PARTS } from "../spec/model.ts";
import type { Proposal, ProposedColumn } from "./propose.ts";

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
export function specText({ samples, startFrom, ...head }: SpecHead, { columns, ignore, comments }: Proposal): string {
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
    "earliest loads all that the topic holds now; latest, only what comes; or give a time with its zone.",
  );
  add(
    "columns",
    columns.map((column) => columnNode(document, column)),
    comments.join("\n"),
  );
  add(
    "keep",
    flow(RECORD_PARTS),
    `Each row can be traced to its record, and a column that is added later can be filled from ${KEPT_COLUMNS.value.name}.`,
  );
  if (ignore) add("ignore", flow(ignore), `No column reads these; ${KEPT_COLUMNS.value.name} has them.`);
  const times = columns.filter(({ type }) => type === "TIMESTAMP").map(({ name }) => name);
  const other = times.length > 0 ? `; ${times[0]} would do if every message has it` : "";
  add(
    "partitionBy",
    KAFKA_TIME_COLUMN,
    `pt_date is the day, in UTC+8, of the record's own time${other}.\nData is kept for ever, unless you add lifecycleDays.`,
  );
  if (samples) add("samples", samples, "For pipe preview. The columns above do not change with it.");
  return document.toString(STYLE);
}

function columnNode(document: Document, { comment, ...column }: ProposedColumn): Node {
  const node = document.createNode(column, { flow: true }) as YAMLMap;
  node.comment = comment && ` ${comment.replace(/\s+/g, " ")}`;
  return node;
}

/** A spec's text with more columns, and its comments as they were. Columns that it inferred are written out first. */
export function withColumns(path: string, text: string, present: Column[], added: ProposedColumn[]): string {
  if (/\.json[5c]?$/i.test(path)) {
    const spec = tryParseJson(text) as { columns?: Column[] } | undefined;
    if (!spec) throw badInput(`${path} would lose its comments`, "Add new_columns to its columns yourself.");
    const columns = [...(spec.columns ?? present), ...added.map(({ comment: _, ...column }) => column)];
    return `${JSON.stringify({ ...spec, columns }, null, 2)}\n`;
  }
  const document = parseDocument(text, { schema: "failsafe" });
  if (!isSeq(document.get("columns")))
    document.set("columns", document.createNode(present.map((column) => columnNode(document, column))));
  for (const column of added) document.addIn(["columns"], columnNode(document, column));
  return document.toString(STYLE);
}
