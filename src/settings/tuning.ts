import * as z from "zod/mini";
import { isSeconds } from "../support/parsing/instant.ts";
import { shorten } from "../support/text/text.ts";
import { badSetting } from "./not-configured.ts";

/** From loose to strict. */
export const DECISION_MODES = ["auto_approve", "guarded", "ask", "off", "auto_reject"] as const;

export type DecisionMode = (typeof DECISION_MODES)[number];

export function isStricter(mode: DecisionMode, than: DecisionMode): boolean {
  return DECISION_MODES.indexOf(mode) > DECISION_MODES.indexOf(than);
}

export const MODE_MEANINGS: Record<DecisionMode, string> = {
  auto_approve: "everything that the agent asks to do is approved, even a DROP",
  guarded: "reads and new objects are approved, and you are asked about the rest",
  ask: "you are asked about every action",
  off: "nothing is approved unless you say so",
  auto_reject: "every action is rejected",
};

export interface Tuning {
  conversationId?: string;
  autoCreateConversation: boolean;
  conversationTitle: string;
  idleTimeoutMs: number;
  stopGraceMs: number;
  connectTimeoutMs: number;
  resumeGraceMs: number;
  /** 0 turns pings off. */
  heartbeatMs: number;
  /** A socket that receives nothing for this long counts as dropped. */
  deadAfterMs: number;
  /** `undefined`: silence never ends a turn. */
  endGraceMs: number | undefined;
  maxReconnects: number;
  alwaysAllowTools: string[];
  decisionMode: DecisionMode;
  emitDeltas: boolean;
  traceFile?: string;
}

const LOOPBACK_END_GRACE_MS = 2000;

function converted<T>(expected: string, convert: (text: string) => T | undefined): z.ZodMiniType<T | undefined> {
  const valid = z.string().check(z.refine((text) => convert(text) !== undefined, expected));
  return z.optional(z.pipe(valid, z.transform(convert)));
}

function oneOf<T>(expected: string, choices: [T, string[]][]): z.ZodMiniType<T | undefined> {
  return converted(expected, (text) => choices.find(([, words]) => words.includes(text.toLowerCase()))?.[0]);
}

const timeout = converted("a number of seconds above 0", (text) =>
  isSeconds(text) && +text > 0 ? +text * 1000 : undefined,
);
const period = converted("a number of seconds", (text) => (isSeconds(text) ? +text * 1000 : undefined));
const flag = oneOf("true or false", [
  [true, ["1", "true", "yes", "on"]],
  [false, ["0", "false", "no", "off"]],
]);
const text = z.optional(z.string());

const schema = z.object({
  CZ_CONVERSATION_ID: text,
  CZ_AUTO_CREATE_CONVERSATION: flag,
  CZ_CONVERSATION_TITLE: text,
  CZ_REQUEST_TIMEOUT_SECONDS: timeout,
  CZ_STOP_GRACE_SECONDS: timeout,
  CZ_STARTUP_CONNECT_TIMEOUT_SECONDS: timeout,
  CZ_RESUME_GRACE_SECONDS: period,
  CZ_HEARTBEAT_SECONDS: period,
  CZ_END_GRACE_SECONDS: converted<number | "off">("a number of seconds, or off", (text) =>
    text.toLowerCase() === "off" ? "off" : period.safeParse(text).data,
  ),
  CZ_RECONNECT_MAX_ATTEMPTS: converted("a whole number", (text) => (/^\d{1,9}$/.test(text) ? +text : undefined)),
  CZ_ALWAYS_ALLOW_TOOLS: text,
  CZ_INTERRUPT_DECISION_MODE: oneOf<DecisionMode>("auto_approve, guarded, ask, auto_reject or off", [
    ["auto_approve", ["auto_approve", "auto-approve", "approve"]],
    ["auto_reject", ["auto_reject", "auto-reject", "reject"]],
    ["off", ["off", "manual", "disabled"]],
    ["guarded", ["guarded"]],
    ["ask", ["ask"]],
  ]),
  CZ_EMIT_ASSISTANT_DELTAS: flag,
  CZ_TRACE_FILE: text,
});

export const TUNING_VARIABLES = Object.keys(schema.shape);

/** A value that is not understood is an error, never a silent default. */
export function readTuning(values: Record<string, string | undefined>, isLoopback: boolean): Tuning {
  const { data, error } = schema.safeParse(values);
  if (!data) {
    const name = String(error.issues[0]?.path[0]);
    const given = JSON.stringify(shorten(values[name] ?? "", 60));
    throw badSetting(`${name} must be ${error.issues[0]?.message}, not ${given}`);
  }
  const endGrace = data.CZ_END_GRACE_SECONDS ?? (isLoopback ? LOOPBACK_END_GRACE_MS : "off");
  const tools = data.CZ_ALWAYS_ALLOW_TOOLS?.split(/[,，]/).map((name) => name.trim());
  const idleTimeoutMs = data.CZ_REQUEST_TIMEOUT_SECONDS ?? 120_000;
  const heartbeatMs = data.CZ_HEARTBEAT_SECONDS ?? 10_000;
  return {
    conversationId: data.CZ_CONVERSATION_ID,
    autoCreateConversation: data.CZ_AUTO_CREATE_CONVERSATION ?? true,
    conversationTitle: data.CZ_CONVERSATION_TITLE ?? "OpenClaw Session",
    idleTimeoutMs,
    stopGraceMs: data.CZ_STOP_GRACE_SECONDS ?? 10_000,
    connectTimeoutMs: data.CZ_STARTUP_CONNECT_TIMEOUT_SECONDS ?? 10_000,
    resumeGraceMs: data.CZ_RESUME_GRACE_SECONDS ?? idleTimeoutMs,
    heartbeatMs,
    // A busy server answers no pings, so unless the user says otherwise the request timeout comes first.
    deadAfterMs: 2 * heartbeatMs + (data.CZ_HEARTBEAT_SECONDS === undefined ? idleTimeoutMs : 0),
    endGraceMs: endGrace === "off" ? undefined : endGrace,
    maxReconnects: data.CZ_RECONNECT_MAX_ATTEMPTS ?? 3,
    alwaysAllowTools: [...new Set(tools?.filter(Boolean))],
    decisionMode: data.CZ_INTERRUPT_DECISION_MODE ?? "auto_approve",
    emitDeltas: data.CZ_EMIT_ASSISTANT_DELTAS ?? false,
    traceFile: data.CZ_TRACE_FILE,
  };
}
