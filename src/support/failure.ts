import { type Hint, hintText } from "./hint.ts";
import type { Reason } from "./reasons.ts";

export type { Hint };

/** The published codes. `reason` says more. */
export type ErrorCode = "PROTOCOL_ERROR" | "NETWORK_ERROR" | "REMOTE_ERROR" | "REMOTE_TIMEOUT" | "TIMEOUT";

/** `not_sent` is safe to retry; `sent` may have run. */
export type Delivery = "not_sent" | "sent";

/** Reports a problem that does not stop the work. */
export type Warn = (message: string) => void;

export interface FailureOptions {
  hint?: Hint;
  delivery?: Delivery;
  /** More fields for the result, such as the text that arrived or the checks that ran. */
  fields?: Record<string, unknown>;
}

/** Every error that we expect. One function in cli/ turns it into a result. */
export class Failure extends Error {
  readonly code: ErrorCode;
  readonly reason: Reason;
  /** The hint with its command kept apart. Pass this on, not `hint`. */
  readonly advice: Hint | undefined;
  readonly hint: string | undefined;
  readonly delivery: Delivery | undefined;
  readonly fields: Record<string, unknown>;

  constructor(code: ErrorCode, reason: Reason, message: string, options: FailureOptions = {}) {
    super(message);
    this.code = code;
    this.reason = reason;
    this.advice = options.hint;
    this.hint = options.hint && hintText(options.hint);
    this.delivery = options.delivery;
    this.fields = options.fields ?? {};
  }

  /** A copy of this failure with more details. */
  with(options: FailureOptions): Failure {
    return new Failure(this.code, this.reason, this.message, {
      hint: options.hint ?? this.advice,
      delivery: options.delivery ?? this.delivery,
      fields: { ...this.fields, ...options.fields },
    });
  }
}

/** A wrong call: a flag, an argument or a file that it names. cz-studio exits 2. */
export function badInput(message: string, hint?: Hint): Failure {
  return new Failure("PROTOCOL_ERROR", "BAD_INPUT", message, { hint });
}

/** A wrong spec. cz-studio exits 2. */
export function badSpec(message: string, hint?: Hint): Failure {
  return new Failure("PROTOCOL_ERROR", "BAD_SPEC", message, { hint });
}

export function messageOf(error: unknown): string {
  // A refused connection to a name with several addresses has an empty message of its own.
  if (error instanceof AggregateError && error.errors.length > 0) return messageOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}

/** For a place that carries only one text. */
export function messageWithHint(error: unknown): string {
  const { message, hint } = asFailure(error);
  return hint ? `${message}. ${hint}` : message;
}

/** Node's `code` of a system error, such as ENOENT. */
export function systemCodeOf(error: unknown): string | undefined {
  return error instanceof Error && "code" in error && typeof error.code === "string" ? error.code : undefined;
}

export function asFailure(error: unknown): Failure {
  if (error instanceof Failure) return error;
  if (error instanceof Error && error.cause instanceof Failure) return error.cause;
  if (error instanceof Error && "syscall" in error && "path" in error) {
    return new Failure("PROTOCOL_ERROR", "FILE_ERROR", error.message);
  }
  return new Failure("PROTOCOL_ERROR", "INTERNAL", messageOf(error));
}
