import { nameAt } from "../../sql/describe/nodes.ts";
import { endOf, isBalanced } from "../../sql/groups.ts";
import { splitStatements } from "../../sql/statements.ts";
import { isWord, type Token, tokenize } from "../../sql/tokens.ts";
import { messageOf } from "../../support/failure.ts";
import { isRecord, tryParseJson } from "../../support/parsing/json.ts";
import { nearestName } from "../../support/text/nearest.ts";
import * as parse from "../ddl/parse.ts";
import { startPosition } from "../ddl/start-position.ts";
import { HINT, PROPERTY } from "../spec/model.ts";
import type { Finding, Reporter, ReportFinding } from "./findings.ts";
import { checkCall } from "./read-kafka.ts";

const COUNTS: string[] = [PROPERTY.interval, PROPERTY.batchSize, PROPERTY.maxSkips, PROPERTY.delay];
const FULL_WIDTH = /[\u2018-\u201f\u3001-\u303f\uff01-\uff5e]/;
const INGEST_MODES = ["LIST_PURGE", "EVENT_NOTIFICATION"];
const KNOWN_PROPERTIES = [
  ...Object.values(PROPERTY),
  "INGEST_MODE",
  "ALICLOUD_MNS_QUEUE",
  "AWS_SQS_QUEUE",
  "IGNORE_TMP_FILE",
  "COMMENT",
];

/** Checks the pipes and read_kafka calls of a script. Other statements pass. No message repeats a password. */
export function lintScript(script: string): Finding[] {
  const findings: Finding[] = [];
  const reportAs =
    (severity: Finding["severity"]): ReportFinding =>
    (rule, at, message) => {
      findings.push({ rule, severity, line: at?.line ?? 1, message });
    };
  const reporter = { error: reportAs("error"), warn: reportAs("warning") };
  const unclosed = tokenize(script).find((token) => token.unclosed);
  if (unclosed) reporter.error("unclosed", unclosed, `This ${unclosed.kind} is never closed`);

  const pipesByGroup = new Map<string, string>();
  for (const { tokens } of splitStatements(script)) {
    const pipe = parse.parsePipeStatement(tokens);
    const calls = parse.findKafkaCalls(tokens);
    if (isWord(tokens[0], "DROP") && isWord(tokens[1], "PIPE")) {
      const dropped = nameAt(tokens, isWord(tokens[2], "IF") ? 4 : 2).parts.join(".");
      for (const [group, name] of pipesByGroup) if (name === dropped) pipesByGroup.delete(group);
    }
    if (!pipe && calls.length === 0 && !tokens.some((token) => isWord(token, "PIPE"))) continue;
    checkTokens(tokens, reporter);
    if (pipe) checkPipe(pipe, calls, tokens[0], reporter);
    for (const call of calls) checkCall(call, pipe !== undefined, reporter);

    const group = parse.argumentOf(calls[0], "group id");
    if (!pipe || !group) continue;
    const [name, other] = [pipe.name.join("."), pipesByGroup.get(group)];
    if (other && other !== name) {
      reporter.warn(
        "shared-group",
        calls[0]?.args[3]?.[0],
        `The pipes ${other} and ${name} share the group ${group}: on one topic, each would get only part of the messages`,
      );
    }
    pipesByGroup.set(group, name);
  }
  return findings.sort((one, other) => one.line - other.line);
}

function checkTokens(tokens: Token[], { error, warn }: Reporter): void {
  const wide = tokens.find(({ kind, text }) => kind === "symbol" && FULL_WIDTH.test(text));
  if (wide)
    error(
      "full-width",
      wide,
      `${wide.text} is a Chinese or full-width character: outside quotes, SQL takes only the ASCII one`,
    );
  if (!isBalanced(tokens)) error("parentheses", tokens[0], "The parentheses of this statement do not balance");
  for (const [at, token] of tokens.entries()) {
    const previous = tokens[at - 1];
    if (token.kind === "string" && previous?.kind === "string" && endOf(previous) === token.start) {
      error("doubled-quote", token, "ClickZetta silently drops a doubled quote: escape it with a backslash");
    }
    if (at > 1 && isWord(token, "PIPE") && isWord(previous, "CREATE", "ALTER", "DROP"))
      error("syntax", previous, "A semicolon is missing before this statement");
    if (isWord(token, "REMOVE_JSON"))
      warn("remove-json", token, "The function reference has json_remove, and no remove_json");
  }
}

function checkPipe(
  pipe: parse.PipeStatement,
  calls: parse.KafkaCall[],
  start: Token | undefined,
  reporter: Reporter,
): void {
  const { error } = reporter;
  const properties = parse.propertiesOf(pipe);
  if (pipe.orReplace)
    error(
      "or-replace",
      start,
      "CREATE OR REPLACE PIPE is not supported: drop the pipe, then create it with the same group",
    );
  // A doubled quote has its own finding, and shows here as a stray string.
  if (pipe.stray && pipe.stray.kind !== "string")
    error(
      "syntax",
      pipe.stray,
      `Unexpected ${pipe.stray.text}: properties are KEY = value, with no commas between them`,
    );
  for (const property of pipe.properties) checkProperty(property, pipe.verb, reporter);
  if (pipe.verb === "ALTER") {
    if (pipe.properties.length > 1)
      error("one-property", pipe.properties[1]?.key, "ALTER PIPE sets one property a statement");
    return;
  }
  if (pipe.name.length === 0 || !isWord(pipe.body[0], "COPY", "INSERT", "MERGE"))
    error("syntax", pipe.body[0] ?? start, "A pipe needs a name, and ends in AS COPY INTO …");
  else if (isWord(pipe.body[0], "COPY")) checkBody(pipe, reporter);
  if (!properties[PROPERTY.cluster]) error("missing-cluster", start, "The pipe has no VIRTUAL_CLUSTER");
  if (calls.length > 1) error("one-source", calls[1]?.first, "A pipe holds exactly one read_kafka call");
}

function checkBody(pipe: parse.PipeStatement, { error, warn }: Reporter): void {
  const { body } = pipe;
  const from = body.findIndex((token) => isWord(token, "FROM"));
  const source = body.slice(from + 1).filter(({ kind }) => kind !== "symbol");
  const isQuery = isWord(source[0], "SELECT", "WITH");
  const hasSource = source.length > 1 && (!isQuery || source.slice(2, -1).some((token) => isWord(token, "FROM")));
  if (!isWord(body[1], "INTO") || parse.targetOf(body).parts.length === 0 || from < 0 || !hasSource) {
    error(
      "empty-body",
      body[0],
      "The body must be COPY INTO table FROM (SELECT … FROM read_kafka(…)), or FROM VOLUME …",
    );
    return;
  }
  const mode = pipe.properties.find(({ key }) => key.value === "INGEST_MODE")?.value;
  const purges = body.some((token, at) => isWord(token, "PURGE") && /^true$/i.test(body[at + 2]?.value ?? ""));
  if (mode?.value.toUpperCase() === "LIST_PURGE" && !purges)
    error("purge", mode, "LIST_PURGE needs PURGE = true, which permanently deletes each file once it is loaded");
  if (!mode && body.some((token, at) => isWord(token, "VOLUME") && isWord(body[at - 1], "FROM")))
    warn("ingest-mode", body[0], `A pipe over a volume should name its INGEST_MODE: ${INGEST_MODES.join(" or ")}`);
}

function checkProperty({ key, value }: parse.PipeProperty, verb: string, { error, warn }: Reporter): void {
  if (!KNOWN_PROPERTIES.includes(key.value)) {
    const nearest = nearestName(key.value, KNOWN_PROPERTIES);
    // A name far from any known one may be a newer property.
    if (nearest) error("unknown-property", key, `${key.value} is not a known property; did you mean ${nearest}?`);
    else warn("unknown-property", key, `${key.value} is not a known property`);
  }
  if (key.value === "INGEST_MODE" && !INGEST_MODES.includes(value.value.toUpperCase()))
    error("property-value", value, `INGEST_MODE must be ${INGEST_MODES.join(" or ")}`);
  if (COUNTS.includes(key.value) && !/^\d+$/.test(value.value))
    error("property-value", value, `${key.value} must be a whole number`);
  if ((key.value === PROPERTY.interval || key.value === PROPERTY.batchSize) && /^0+$/.test(value.value))
    error("property-value", value, `${key.value} must be above 0`);
  if (key.value === PROPERTY.paused && !/^(true|false)$/i.test(value.value))
    error("property-value", value, `${key.value} must be true or false`);
  if (key.value === PROPERTY.reset && value.value.toLowerCase() !== "none") {
    try {
      startPosition(value.value);
      if (/^\d{4}-/.test(value.value)) throw new Error("a time must be written as epoch milliseconds");
      warn(
        "offset-reset",
        key,
        `${key.value} overwrites the group's position: left in on a rebuild, it repeats or skips messages`,
      );
    } catch (cause) {
      error("offset-reset-value", value, `${key.value}: ${messageOf(cause)}`);
    }
  }
  if (key.value !== PROPERTY.hint) return;
  const hint = tryParseJson(value.value);
  if (!isRecord(hint)) error("hint-json", value, `${key.value} must be a JSON object`);
  else if (hint[HINT.size] && hint[HINT.strategy] !== "size")
    warn("hint-strategy", value, `${HINT.size} counts only with "${HINT.strategy}":"size"`);
  if (verb === "ALTER")
    warn("hint-overwrite", key, `Setting ${key.value} drops the keys that it had; the tune command keeps them`);
}
