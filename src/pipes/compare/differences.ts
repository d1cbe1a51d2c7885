import { isRecord, tryParseJson } from "../../support/parsing/json.ts";
import { shorten } from "../../support/text/text.ts";
import { DEFAULTS, isSecretOption, OPTION, PROPERTY } from "../spec/model.ts";
import { type Definition, tableNameOf } from "./definition.ts";
import type { Output } from "./select.ts";

export type Aspect =
  | "topic"
  | "group"
  | "brokers"
  | "table"
  | "cluster"
  | "reset"
  | "property"
  | "option"
  | "logic"
  | "column"
  | "partitioning"
  | "lifecycle"
  | "current";

/** One way in which what Studio has is not what is wanted. */
export interface Difference {
  aspect: Aspect;
  /** The property, option or column. */
  name?: string;
  wanted?: string;
  found?: string;
  message: string;
  /** Studio may only have reworded the same expression. */
  unsure?: true;
  /** What was found is logic that a column's path does not express. */
  by_hand?: true;
}

export interface Comparison {
  differences: Difference[];
  /** What Studio does not show, and so could not be compared. */
  unseen: Aspect[];
}

const UNSET_PROPERTIES: Record<string, string> = {
  [PROPERTY.interval]: String(DEFAULTS.intervalSeconds),
  [PROPERTY.batchSize]: String(DEFAULTS.batchSize),
};
/** All that a column with a path, or a kept part of the record, is made from. */
const PLAIN_TERM = /^(['\d]|::|(parse_json|timestamp(_seconds|_millis|_micros)?|null|key|value|partition|offset)$)/;
/** Functions into which Studio might turn such a column. */
const REWRITING_TERM = /json|element|timestamp|unix|cast|^to_/;

/**
 * The one comparison behind create, check, rebuild and evidence. Only the properties that `wanted` has are compared,
 * since others may have been tuned. Outputs go by position, as COPY does.
 */
export function compareDefinitions(wanted: Definition, found: Definition): Comparison {
  const comparison: Comparison = { differences: [], unseen: [] };
  const compare = (aspect: Aspect, ours: string | undefined, theirs: string | undefined, name?: string): void => {
    if (theirs === undefined) comparison.unseen.push(aspect);
    else if (theirs !== ours) {
      const message = `its ${name ?? aspect} is ${theirs || "not set"}, not ${ours || "unset"}`;
      comparison.differences.push({ aspect, name, wanted: ours || undefined, found: theirs || undefined, message });
    }
  };
  compare("topic", wanted.topic, found.topic);
  compare("group", wanted.groupId, found.groupId);
  compare("table", tableNameOf(wanted), tableNameOf(found));
  compare("brokers", brokerList(wanted)?.join(), brokerList(found)?.join());
  for (const [key, value] of Object.entries(wanted.properties ?? {})) {
    const aspect = key === PROPERTY.cluster ? "cluster" : key === PROPERTY.reset ? "reset" : "property";
    const shown = shownProperty(key, value, found.properties);
    compare(aspect, value, shown !== undefined && isSameProperty(key, value, shown) ? value : shown, key);
  }
  if (!found.options) comparison.unseen.push("option");
  for (const [key, ours, theirs] of optionPairs(wanted, found)) compare("option", ours, theirs, key);
  if (found.badRows !== undefined) compare("option", wanted.badRows, found.badRows, "number of tolerated bad rows");
  if (!found.outputs) comparison.unseen.push("logic");
  comparison.differences.push(...compareLogic(wanted, found));
  return { ...comparison, unseen: [...new Set(comparison.unseen)] };
}

export function brokerList({ brokers }: { brokers?: string }): string[] | undefined {
  return brokers
    ?.toLowerCase()
    .split(/\s*,\s*/)
    .sort();
}

/** Studio lists only what was set. Whether it still lists a reset once it has been made is not known. */
function shownProperty(key: string, wanted: string, properties: Definition["properties"]): string | undefined {
  if (!properties || key in properties || key === PROPERTY.cluster) return properties?.[key];
  if (key === PROPERTY.reset) return wanted === "none" ? wanted : undefined;
  return UNSET_PROPERTIES[key] ?? "";
}

/** A hint may have keys beside the wanted ones. */
export function isSameProperty(key: string, wanted: string, found: string): boolean {
  const [ours, theirs] = [tryParseJson(wanted), tryParseJson(found)];
  if (key !== PROPERTY.hint || !isRecord(ours) || !isRecord(theirs))
    return wanted.toLowerCase() === found.toLowerCase();
  return Object.entries(ours).every(([name, value]) => String(theirs[name]) === String(value));
}

/** Each option with its two values. A secret's value is never compared or shown. */
function optionPairs({ options: ours = {} }: Definition, { options: theirs }: Definition): [string, string, string][] {
  const keys = theirs ? Object.keys({ ...ours, ...theirs }) : [];
  return keys.flatMap((key): [string, string, string][] => {
    const shown = ({ [key]: value }: Record<string, string> = {}): string => {
      if (key === OPTION.protocol) return value?.toUpperCase() ?? "PLAINTEXT";
      return value !== undefined && isSecretOption(key) ? "set" : (value ?? "");
    };
    const isHidden = /^\*+$/.test(shown(theirs)) || (key === OPTION.password && !shown(theirs));
    // Retries are our own addition, so a pipe without them is still the same pipe.
    const isOwnDefault = key.startsWith("cz.kafka.fetch.retry.") && !shown(theirs);
    return isHidden || isOwnDefault ? [] : [[key, shown(ours), shown(theirs)]];
  });
}

function compareLogic(wanted: Definition, found: Definition): Difference[] {
  const extra = found.clauses.filter((clause) => !wanted.filter || clause !== found.filter?.sql);
  const clauses = extra.map(
    (clause): Difference => ({
      aspect: "logic",
      found: clause,
      message: `it has ${shorten(clause, 200)}`,
      by_hand: true,
    }),
  );
  const [ours, theirs] = [wanted.outputs, found.outputs];
  if (!ours || !theirs) return clauses;
  const places = Array.from({ length: Math.max(ours.length, theirs.length) }, (_, at) => at);
  return [
    ...clauses,
    ...compareFilters(wanted.filter, found.filter),
    ...places.flatMap((at) => compareOutput(ours[at], theirs[at], at) ?? []),
  ];
}

function compareFilters(ours: Output | undefined, theirs: Output | undefined): Difference[] {
  if (!ours || (theirs && isSameButForCasts(ours.terms, theirs.terms))) return [];
  const literals = ({ terms }: Output): string =>
    terms
      .filter((term) => /^['\d]/.test(term))
      .sort()
      .join();
  const [wanted, found] = [ours.sql, theirs?.sql];
  const message = `it has ${shorten(found ?? "no filter", 200)}, and the spec has ${shorten(wanted, 200)}`;
  const unsure = (theirs && literals(ours) === literals(theirs)) || undefined;
  return [{ aspect: "logic", name: "where", wanted, found, message, unsure, by_hand: theirs && true }];
}

function compareOutput(ours: Output | undefined, theirs: Output | undefined, at: number): Difference | undefined {
  const name = ours?.name ?? theirs?.name ?? `column ${at + 1}`;
  const difference: Difference = {
    aspect: "logic",
    name,
    wanted: ours?.sql,
    found: theirs?.sql,
    message: `it does not load ${name}`,
  };
  if (!theirs) return difference;
  if (ours && isSameButForCasts(ours.terms, theirs.terms)) return undefined;
  const isPlain = ({ terms }: Output): boolean => terms.every((term) => PLAIN_TERM.test(term));
  const strings = ({ terms }: Output): string =>
    terms
      .filter((term) => term.startsWith("'"))
      .sort()
      .join();
  const usesJsonPaths = theirs.terms.some((term) => term.startsWith("'$"));
  const isSure =
    !ours ||
    ours.sql === "NULL" ||
    (isPlain(ours) && !theirs.terms.some((term) => !PLAIN_TERM.test(term) && REWRITING_TERM.test(term))) ||
    (strings(ours) !== strings(theirs) && !usesJsonPaths);
  const instead = ours && ours.sql !== "NULL" ? `not ${shorten(ours.sql, 200)}` : "and the spec has no such column";
  return {
    ...difference,
    message: `it loads ${name} as ${shorten(theirs.sql, 200)}, ${instead}`,
    unsure: isSure ? undefined : true,
    by_hand: isPlain(theirs) ? undefined : true,
  };
}

/** Studio may write out a cast that was implicit. */
function isSameButForCasts(ours: string[], theirs: string[]): boolean {
  let matched = 0;
  for (const term of theirs) {
    if (term === ours[matched]) matched++;
    else if (!term.startsWith("::")) return false;
  }
  return matched === ours.length;
}
