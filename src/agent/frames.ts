import type { Identity } from "../settings/account/identity.ts";
import { isRecord, tryParseJson } from "../support/parsing/json.ts";

export type Metadata = Record<string, unknown>;

export interface ServerFrame {
  op_type: string;
  request_id?: string;
  conversation_id?: string;
  complete?: boolean;
  delta?: string;
  content?: string;
  metadata?: Metadata;
  interrupt_id?: string;
}

const textOf = (value: unknown): string | undefined => (typeof value === "string" ? value : undefined);
const idOf = (value: unknown): string | undefined => (typeof value === "number" ? String(value) : textOf(value));

/**
 * `undefined` for a message that is not a frame. A field of the wrong type counts as absent.
 * This is the one edge without a zod schema: on a stream of small frames it would take a third of the time.
 */
export function parseServerFrame(message: string): ServerFrame | undefined {
  const frame = tryParseJson(message);
  if (!isRecord(frame) || typeof frame.op_type !== "string") return undefined;
  return {
    op_type: frame.op_type,
    request_id: idOf(frame.request_id),
    conversation_id: idOf(frame.conversation_id),
    complete: frame.complete === true,
    delta: textOf(frame.delta),
    content: textOf(frame.content),
    metadata: isRecord(frame.metadata) ? frame.metadata : undefined,
    interrupt_id: idOf(frame.interrupt_id),
  };
}

export function errorTextOf(frame: ServerFrame): string {
  return frame.content?.trim() || frame.delta?.trim() || "Studio reported an error and gave no message";
}

/** What every client frame carries. */
export interface Envelope {
  requestId: string;
  conversationId: string;
  identity: Identity;
  metadata: Metadata;
}

export interface ClientFrame {
  op_type: "create_conversation" | "user_input" | "stop" | "interrupt_decision";
  identity: Identity;
  request_id: string;
  conversation_id: string;
  timestamp: number;
  metadata: Metadata;
  [extra: string]: unknown;
}

export const SOURCE = "openclaw";

export function clientFrame(opType: ClientFrame["op_type"], envelope: Envelope, extra: object = {}): ClientFrame {
  return {
    op_type: opType,
    identity: envelope.identity,
    request_id: envelope.requestId,
    conversation_id: envelope.conversationId,
    timestamp: Date.now(),
    metadata: envelope.metadata,
    ...extra,
  };
}

/** The caller's metadata, filled up to the shape that Studio's own web client sends. */
export function inputMetadata(text: string, given: Metadata, alwaysAllowTools: string[]): Metadata {
  const metadata = { ...given };
  if (typeof metadata.source !== "string" || !metadata.source.trim()) metadata.source = SOURCE;
  const lacks = (list: unknown): boolean => !Array.isArray(list) || list.length === 0;
  if (lacks(metadata.configs)) metadata.configs = [{ type: "text", value: text }];
  if (lacks(metadata.always_allow_tools) && !lacks(alwaysAllowTools)) metadata.always_allow_tools = alwaysAllowTools;
  return metadata;
}
