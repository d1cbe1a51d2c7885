import * as z from "zod/mini";
import { describeIssue, idText } from "../../support/parsing/schema.ts";

/** A REST call, after the token check. The reply is sent as JSON, a bigint as a number, and an error in an envelope. */
export type Endpoint = (body: unknown, query: URLSearchParams) => Promise<unknown>;

/** By path. */
export type Endpoints = Record<string, Endpoint>;

export const ADMIN = "/ide-admin/v1";

/** An id or a code, as a number or as its digits. */
export const numeric = z.pipe(z.pipe(idText, z.transform(Number)), z.int());
const positive = z.pipe(numeric, z.number().check(z.positive()));
export const paging = { page: positive, pageIndex: positive, pageSize: positive };

/** Studio's envelope around a successful reply. Its code is text. */
export function envelope(data: unknown, more: object = {}): object {
  return { code: "200", message: "success", data, ...more };
}

export function errorEnvelope(message: string): object {
  return { code: "IDE-SYSTEM_EXCEPTION", message, data: null };
}

/** No source says which fields Studio requires, so an endpoint requires those that the vendor's client always sends. */
export function endpoint<Shape extends z.core.$ZodLooseShape>(
  shape: Shape,
  answer: (body: z.output<z.ZodMiniObject<Shape, z.core.$loose>>) => unknown,
): Endpoint {
  const schema = z.looseObject(shape);
  return async (body) => answer(checked(schema, body));
}

export function checked<Schema extends z.ZodMiniType>(schema: Schema, body: unknown): z.output<Schema> {
  const parsed = schema.safeParse(body);
  if (!parsed.success) throw new Error(`The request is not valid (${describeIssue(parsed.error)})`);
  return parsed.data;
}

/** Pages count from 1. */
export function pageOf<Item>(items: Item[], page: number, pageSize: number): Item[] {
  return items.slice((page - 1) * pageSize, page * pageSize);
}
