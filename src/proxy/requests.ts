import { isUtf8 } from "node:buffer";
import * as z from "zod/mini";
import type { Metadata } from "../agent/frames.ts";
import { IDENTITY_KEYS, type Identity, withoutBlanks } from "../settings/account/identity.ts";
import { badInput, type Failure } from "../support/failure.ts";
import { isRecord, tryParseJson } from "../support/parsing/json.ts";
import { idText, lenient } from "../support/parsing/schema.ts";
import { rememberSecret } from "../support/secrets/redact.ts";

const ids = z.object({ request_id: lenient(idText), conversation_id: lenient(idText) });
const identityFields = Object.fromEntries(IDENTITY_KEYS.map((key) => [key, lenient(idText)]));
const requiredText = (message: string): z.ZodMiniString => z.string(message).check(z.trim(), z.minLength(1, message));

const common = {
  version: z.literal("v1", 'unsupported version: it must be "v1"'),
  request_id: requiredText("request_id is required, as text"),
  conversation_id: lenient(idText),
  identity: z.nullish(z.object(identityFields, "identity must be an object")),
  metadata: z.nullish(z.custom<Metadata>(isRecord, "metadata must be an object")),
};

const lineSchema = z.discriminatedUnion(
  "op",
  [
    z.object({ ...common, op: z.literal("user_input"), user_input: requiredText("user_input is required, as text") }),
    z.object({ ...common, op: z.literal("stop") }),
    z.object({
      ...common,
      op: z.literal("interrupt_decision"),
      approval_id: z.nullish(z.string("approval_id must be text")),
      decision: z.enum(["approve", "reject"], 'decision must be "approve" or "reject"'),
    }),
  ],
  "unsupported op: it must be user_input, stop or interrupt_decision",
);

export type RequestLine = z.output<typeof lineSchema>;

export interface ParsedLine {
  requestId?: string;
  conversationId?: string;
  identity: Identity;
  request: RequestLine | Failure;
}

/** `undefined` for a blank line. A bad line keeps what ids can be read from it. */
export function parseLine(bytes: Buffer): ParsedLine | undefined {
  if (!isUtf8(bytes)) return { identity: {}, request: badInput("stdin line is not UTF-8") };
  const text = bytes.toString().trim();
  if (!text) return undefined;
  const value = tryParseJson(text);
  if (!isRecord(value)) {
    const cause = value === undefined ? "is not valid JSON" : "must be a JSON object";
    return { identity: {}, request: badInput(`stdin line ${cause}`) };
  }
  const { request_id, conversation_id } = ids.parse(value);
  const { data, error } = lineSchema.safeParse(value);
  const identity: Identity = withoutBlanks(data?.identity ?? {});
  rememberSecret(identity.token);
  return {
    requestId: request_id || undefined,
    conversationId: conversation_id || undefined,
    identity,
    request: data ?? badInput(error.issues[0]?.message ?? "stdin line is not a request"),
  };
}
