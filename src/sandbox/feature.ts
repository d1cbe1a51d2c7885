import type { Operation } from "../agent/operations/operation.ts";
import type { Report } from "../agent/operations/report.ts";
import type { Environment } from "../support/environment.ts";
import type { Lakehouse } from "./lakehouse/lakehouse.ts";

/** What the parts of the sandbox share. Several processes may use one folder at once. */
export interface World {
  folder: string;
  /** For the shell and Python tasks that it runs. */
  env: Environment;
  lakehouse: Lakehouse;
}

export interface ToolCall {
  name: string;
  args: Record<string, unknown>;
}

/** What the stand-in agent will do. Planning changes nothing: it is repeated when an approval comes later. */
export interface Plan<Result> {
  /** Raised as an interrupt first, unless there are none. */
  toolCalls: ToolCall[];
  run(signal: AbortSignal): Promise<Result>;
}

export type OperationRequest = Pick<Operation, "name" | "settings" | "code">;

/** A REST call, after the token check. The reply is sent as JSON, a bigint as a number. */
export type Route = (body: unknown, query: URLSearchParams) => Promise<unknown>;

/** One area of Studio. An error thrown by an operation becomes a `failed` report, and by a route an error envelope. */
export interface Feature {
  /** By `Operation.name`. */
  operations?: Record<string, (request: OperationRequest) => Promise<Plan<Report>>>;
  /** By path. */
  routes?: Record<string, Route>;
}

/** Studio's envelope around a successful reply. */
export function envelope(data: unknown, more: object = {}): object {
  return { code: 0, message: "success", data, ...more };
}
