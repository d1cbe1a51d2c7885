import * as z from "zod/mini";
import type { Identity } from "../settings/identity.ts";
import { isRecord, tryParseJson } from "../support/json.ts";
import { idText, lenient } from "../support/schema.ts";

export type Metadata = Record<string, unknown>;

const serverFrame = z.object({
  op_type: z.string(),
  request_id: lenient(idText),
  conversation_id: lenient(idText),
  complete: lenient(z.boolean()),
  delta: lenient(z.string()),
  content: lenient(z.string()),
  metadata: lenient(z.custom<Metadata>(isRecord)),
  interrupt_id: lenient(idText),
});

export type ServerFrame = z.output<typeof serverFrame>;

/** `undefined` for a message that is not a frame. */
export function parseServerFrame(message: string): ServerFrame | undefined {
  return serverFrame.safeParse(tryParseJson(message)).data;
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
