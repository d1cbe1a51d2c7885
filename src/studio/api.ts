import type * as z from "zod/mini";
import type { Failure } from "../support/failure.ts";

/** The user and workspace of the calls. Ids are text. */
export interface ApiScope {
  userId?: string;
  tenantId?: string;
  instanceId?: string;
  instanceName?: string;
  projectId?: string;
  workspace?: string;
  workspaceId?: string;
  username?: string;
  schema?: string;
  vcluster?: string;
  /** The API's address without its scheme. */
  host?: string;
}

export interface ApiCall<Schema extends z.ZodMiniType> {
  path: string;
  /** POSTed as JSON; a bigint is written as a number. Without a body the call is a GET. */
  body?: unknown;
  headers?: Record<string, string>;
  /** Checks the envelope's `data`, or the whole reply when `bare`. */
  reply: Schema;
  /** The reply has no envelope, as with SQL jobs. */
  bare?: boolean;
  /** Is sent even after the command was interrupted, as cancelling a job must. */
  despiteInterrupt?: boolean;
}

/**
 * Studio's REST API. A call rejects with a Failure: API_ERROR when Studio answered with an error (`fields.api_code`
 * holds its code), API_UNAVAILABLE when it did not answer as this API, or AUTH_FAILED.
 */
export interface StudioApi {
  readonly scope: ApiScope;
  /** A time of this computer's, by Studio's clock as its replies have shown it. */
  studioTime(epochMs: number): number;
  /** Tried again after a temporary error. */
  read<Schema extends z.ZodMiniType>(call: ApiCall<Schema>): Promise<z.output<Schema>>;
  /** Never repeated. A Failure's `delivery` says whether it may have arrived. */
  write<Schema extends z.ZodMiniType>(call: ApiCall<Schema>): Promise<z.output<Schema>>;
  /** Fetches a presigned result file, without our token. */
  download(url: string): Promise<Buffer>;
}

/** An id as the API wants it in a body: a JSON number with every digit. */
export function numericId(id: string | undefined): bigint | string | undefined {
  return id !== undefined && /^[1-9]\d*$|^0$/.test(id) ? BigInt(id) : id;
}

export function isRefusedToken({ reason }: Failure): boolean {
  return reason === "AUTH_FAILED" || reason === "TOKEN_EXPIRED";
}

/** HTTP statuses with which a request is rejected before anything acts on it. */
export const REJECTED_STATUSES = [403, 404, 405, 501];

/** Whether a failure shows that this API is not there, or not for this token. A temporary error, such as a 502, does not. */
export function provesAbsence({ reason, fields, delivery }: Failure): boolean {
  if (delivery === "sent") return false;
  if (reason !== "API_UNAVAILABLE") return reason === "AUTH_FAILED" || reason === "CONNECT_FAILED";
  const status = Number(fields.http_status ?? 200);
  return status < 400 || REJECTED_STATUSES.includes(status);
}
