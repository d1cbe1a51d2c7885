// A script's second line says which loop it was made from, so that a later compiler can tell that it is the same loop.
import { digest } from "../../support/disk/files.ts";
import type { Part, Reference } from "../code/template.ts";
import { asWritten, codeSteps, type Loop } from "../spec/model.ts";
import type { RangeEnd } from "../spec/range.ts";
import { SCRIPT_HEADER } from "./log.ts";

/** Raise it when publishing a script again would fix a fault, and name the fault in published.ts. */
const SCRIPT_VERSION = 2;

const STAMP = /^.*\n# Version (\d+), loop (\w+), code (\w+)\.\n/;

export interface ScriptStamp {
  version: number;
  loopDigest: string;
  /** Somebody changed the code after it was compiled. */
  isEdited: boolean;
}

export function stamped(loop: Loop, body: string): string {
  const stamp = `# Version ${SCRIPT_VERSION}, loop ${loopDigest(loop)}, code ${short(body.trim())}.`;
  return `${SCRIPT_HEADER} Change the spec, not this code.\n${stamp}\n${body}`;
}

/** `undefined` for a script of version 1, and for code that is not ours. */
export function stampOf(code: string): ScriptStamp | undefined {
  const text = code.replaceAll("\r\n", "\n").trim();
  const [lines, version, loopDigest = "", checksum] = STAMP.exec(text) ?? [];
  if (!lines) return undefined;
  return { version: Number(version), loopDigest, isEdited: short(text.slice(lines.length)) !== checksum };
}

/** What the spec asks of a run. Published scripts hold this digest, so it must stay the same for the same spec. */
export function loopDigest(given: Loop): string {
  const loop = asWritten(given);
  const { kind, name, place, items, itemNames, range, pack, maxIterations, onEmpty, retries, retryDelaySeconds } = loop;
  const endOf = (end: RangeEnd): string => (typeof end === "string" ? end : end.spelling);
  return short([
    [kind, name, place.cluster, place.schema, items, itemNames, pack],
    range && [endOf(range.from), endOf(range.to), range.step.amount, range.step.unit],
    [loop.concurrency, loop.onFailure, loop.dependsOnPast, onEmpty, maxIterations, retries, retryDelaySeconds],
    codeSteps(loop).map((step) => [step.name, step === loop.upstream, step.after, step.code.parts.map(meaningOf)]),
  ]);
}

/** A variable with the value of every parameter in it. */
function meaningOf(part: Part | number): unknown {
  if (typeof part !== "object") return part;
  const { text, source, indexes }: Reference = part;
  const value =
    source.kind === "parameter" ? source.parts.map(meaningOf) : source.kind === "time" && source.time.spelling;
  return [text, value, indexes.map(meaningOf)];
}

function short(value: unknown): string {
  return digest(value).slice(0, 16);
}
