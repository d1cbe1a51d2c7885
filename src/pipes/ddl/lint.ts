import { endOf, isBalanced, readName } from "../../sql/groups.ts";
import { splitStatements } from "../../sql/statements.ts";
import { isSymbol, isWord, type Token, tokenize } from "../../sql/tokens.ts";
import { messageOf } from "../../support/failure.ts";
import { isRecord, tryParseJson } from "../../support/json.ts";
import { nearestName } from "../../support/nearest.ts";
import { HINT, isProbeGroup, PROPERTY } from "../spec/model.ts";
import * as parse from "./parse.ts";
import { startPosition } from "./start-position.ts";

export interface Finding {
  rule: string;
  severity: "error" | "warning";
  line: number;
  message: string;
}

type Report = (rule: string, at: Token | undefined, message: string) => void;

interface Reporter {
  error: Report;
  warn: Report;
}

const COUNTS: string[] = [PROPERTY.interval, PROPERTY.batchSize, PROPERTY.maxSkips, PROPERTY.delay];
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
    (severity: Finding["severity"]): Report =>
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
      const dropped = readName(tokens, isWord(tokens[2], "IF") ? 4 : 2).parts.join(".");
      for (const [group, name] of pipesByGroup) if (name === dropped) pipesByGroup.delete(group);
    }
    if (!pipe && calls.length === 0) continue;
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
  if (!properties[PROPERTY.cluster]) error("missing-cluster", start, "The pipe has no VIRTUAL_CLUSTER");
  if (calls.length > 1) error("one-source", calls[1]?.first, "A pipe holds exactly one read_kafka call");
}

function checkProperty({ key, value }: parse.PipeProperty, verb: string, { error, warn }: Reporter): void {
  if (!KNOWN_PROPERTIES.includes(key.value)) {
    const nearest = nearestName(key.value, KNOWN_PROPERTIES);
    warn("unknown-property", key, `${key.value} is not a known property${nearest ? `; did you mean ${nearest}?` : ""}`);
  }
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
    warn("hint-overwrite", key, `Setting ${key.value} drops the keys that it had; cz-studio pipe tune keeps them`);
}

function checkCall(call: parse.KafkaCall, isInPipe: boolean, reporter: Reporter): void {
  const { error, warn } = reporter;
  const { args, first } = call;
  if (call.isInTable) error("table-wrapper", first, "read_kafka must stand by itself, not in TABLE(…)");
  const named = args.find((tokens) => isSymbol(tokens[1], "=>") || isSymbol(tokens[1], "="));
  if (named) error("named-argument", named[0], "read_kafka takes its arguments by position, not by name");
  else if (args.length !== parse.KAFKA_ARGUMENTS.length)
    error("argument-count", first, `read_kafka takes 12 arguments, and this call has ${args.length}`);
  checkOptions(call, isInPipe, reporter);
  if (named || args.length !== parse.KAFKA_ARGUMENTS.length) return;

  for (const [at, name] of parse.KAFKA_ARGUMENTS.entries()) {
    const fault = argumentFault(name, args[at] ?? [], isInPipe);
    if (fault) error("argument-value", args[at]?.[0] ?? first, `Argument ${at + 1} of read_kafka (${name}) ${fault}`);
  }
  const group = parse.argumentOf(call, "group id") ?? "";
  if (isInPipe && isProbeGroup(group))
    warn("probe-group", args[3]?.[0], `The group id ${group} is the one for probing: give the pipe its own`);
}

function argumentFault(
  name: (typeof parse.KAFKA_ARGUMENTS)[number],
  tokens: Token[],
  isInPipe: boolean,
): string | false {
  const value = parse.literalOf(tokens);
  if (name === "options") return !isWord(tokens[0], "MAP") && "must be MAP(…)";
  if (value === undefined) return tokens.length === 0 && "is missing";
  if (name === "brokers" || name === "topic" || name === "group id") return value === "" && "must not be empty";
  if (name.endsWith("format")) return value.toLowerCase() !== "raw" && "must be 'raw'";
  if (name === "tolerated bad rows")
    return !(/^\d+$/.test(value) && +value <= 100_000) && "must be a whole number up to 100000";
  return value !== "" && (isInPipe || name === "topic pattern") && `must be empty${isInPipe ? " in a pipe" : ""}`;
}

function checkOptions(call: parse.KafkaCall, isInPipe: boolean, { error, warn }: Reporter): void {
  if (call.options.length % 2 === 1)
    error("options", call.options.at(-1)?.[0] ?? call.first, "MAP takes keys and values in pairs");
  const written = parse.optionOf(call, "kafka.security.protocol");
  const protocol = parse.literalOf(written)?.toUpperCase() ?? "PLAINTEXT";
  if (protocol !== "PLAINTEXT" && protocol !== "SASL_PLAINTEXT") {
    error("security-protocol", written?.[0], `${protocol} is not supported: only PLAINTEXT and SASL_PLAINTEXT are`);
  }
  const missing = ["kafka.sasl.username", "kafka.sasl.password"].find((key) => !parse.optionOf(call, key));
  if (protocol === "SASL_PLAINTEXT" && missing) error("sasl", written?.[0], `SASL_PLAINTEXT needs ${missing}`);
  const reset = parse.optionOf(call, "kafka.auto.offset.reset");
  if (isInPipe && reset)
    warn("auto-offset-reset", reset[0], `kafka.auto.offset.reset is for probing; a pipe starts by ${PROPERTY.reset}`);
}
