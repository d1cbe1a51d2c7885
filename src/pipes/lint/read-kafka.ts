import { isSymbol, isWord, type Token } from "../../sql/tokens.ts";
import * as parse from "../ddl/parse.ts";
import { isProbeGroup, OPTION, PROPERTY } from "../spec/model.ts";
import type { Reporter } from "./findings.ts";

export function checkCall(call: parse.KafkaCall, isInPipe: boolean, reporter: Reporter): void {
  const { error, warn } = reporter;
  const { args, first } = call;
  if (call.isInTable) error("table-wrapper", first, "read_kafka must not be wrapped in TABLE(…)");
  // Studio itself leaves an empty MAP out when it shows a pipe.
  const expected = parse.KAFKA_ARGUMENTS.slice(0, args.length === 11 && args[10]?.[0]?.kind === "number" ? 11 : 12);
  const named = args.find((tokens) => isSymbol(tokens[1], "=>") || isSymbol(tokens[1], "="));
  if (named) error("named-argument", named[0], "read_kafka takes its arguments by position, not by name");
  else if (args.length !== expected.length)
    error("argument-count", first, `read_kafka takes 12 arguments, and this call has ${args.length}`);
  checkOptions(call, isInPipe, reporter);
  if (named || args.length !== expected.length) return;

  for (const [at, name] of expected.entries()) {
    const fault = argumentFault(name, args[at] ?? [], isInPipe);
    if (fault) error("argument-value", args[at]?.[0] ?? first, `Argument ${at + 1} of read_kafka (${name}) ${fault}`);
  }
  const group = parse.argumentOf(call, "group id") ?? "";
  if (isInPipe && isProbeGroup(group))
    warn("probe-group", args[3]?.[0], `The group id ${group} is meant for probing: give the pipe its own`);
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
  const written = parse.optionOf(call, OPTION.protocol);
  const protocol = parse.literalOf(written)?.toUpperCase() ?? "PLAINTEXT";
  if (protocol !== "PLAINTEXT" && protocol !== "SASL_PLAINTEXT") {
    error("security-protocol", written?.[0], `${protocol} is not supported: only PLAINTEXT and SASL_PLAINTEXT are`);
  }
  const missing = [OPTION.username, OPTION.password].find((key) => !parse.optionOf(call, key));
  if (protocol === "SASL_PLAINTEXT" && missing) error("sasl", written?.[0], `SASL_PLAINTEXT needs ${missing}`);
  const password = parse.optionOf(call, OPTION.password);
  if (/^(\*+|<[\w ]+>|)$/.test(parse.literalOf(password) ?? "an expression"))
    error(
      "masked-password",
      password?.[0],
      "The password is empty, a mask or a placeholder: put the real one in before this runs",
    );
  const reset = parse.optionOf(call, "kafka.auto.offset.reset");
  if (isInPipe && reset)
    warn("auto-offset-reset", reset[0], `kafka.auto.offset.reset is for probing; a pipe starts by ${PROPERTY.reset}`);
}
