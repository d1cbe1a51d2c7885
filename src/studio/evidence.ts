import { asFailure, Failure } from "../support/failure.ts";
import type { Hint } from "../support/hint.ts";

export type Evidence = "confirmed" | "reported" | "contradicted";

/** One thing asked of Studio's own API. */
export interface Check {
  name: string;
  /** `unavailable`: the API failed or is absent. `unchecked`: no API can tell. */
  status: "confirmed" | "contradicted" | "unavailable" | "unchecked";
  detail?: string;
}

export interface Verdict {
  evidence: Evidence;
  checks: Check[];
  warnings: Hint[];
}

export function contradiction(name: string, detail: string): Check {
  return { name, status: "contradicted", detail };
}

export function judge(name: string, fault: string | false | undefined): Check {
  return fault ? contradiction(name, fault) : { name, status: "confirmed" };
}

export function hasStatus(checks: Check[], status: Check["status"]): boolean {
  return checks.some((check) => check.status === status);
}

/** Something was confirmed, and nothing was left open because the API failed. */
export function areConfirmed(checks: Check[]): boolean {
  return hasStatus(checks, "confirmed") && !hasStatus(checks, "unavailable");
}

/** Runs a look-up. An API that fails says nothing either way, so it becomes an `unavailable` check. */
export async function checking(name: string, look: () => Promise<Check[]>): Promise<Check[]> {
  try {
    return await look();
  } catch (error) {
    const failure = asFailure(error);
    if (failure.code === "TIMEOUT") throw failure;
    return [{ name, status: "unavailable", detail: failure.message }];
  }
}

export function verdictOf(checks: Check[]): Verdict {
  const causes = new Set(checks.filter(({ status }) => status === "unavailable").map(({ detail }) => detail));
  const warnings = [...causes].map((cause) => `Studio's API could not confirm the result: ${cause}`);
  if (hasStatus(checks, "contradicted")) return { evidence: "contradicted", checks, warnings };
  return { evidence: areConfirmed(checks) ? "confirmed" : "reported", checks, warnings };
}

/** The failure to end with, if Studio contradicts the agent. It carries the verdict. */
export function contradictionIn(checks: Check[]): Failure | undefined {
  const against = checks.find(({ status }) => status === "contradicted");
  if (!against) return undefined;
  return new Failure(
    "REMOTE_ERROR",
    "CONTRADICTED",
    `Studio contradicts what was reported: ${against.detail ?? against.name}`,
    {
      hint: "Look in Studio before you repeat the request.",
      delivery: "sent",
      fields: { ...verdictOf(checks) },
    },
  );
}

export function requireUncontradicted(checks: Check[]): Verdict {
  const failure = contradictionIn(checks);
  if (failure) throw failure;
  return verdictOf(checks);
}
