import { isRefusedToken, type StudioApi } from "../studio/api.ts";
import { asFailure, Failure } from "../support/failure.ts";
import { shorten } from "../support/text/text.ts";
import type { SelectedAssumption } from "./assumptions.ts";
import { cleanUp, type LeftBehind } from "./clean-up.ts";
import { Disproved, Untested } from "./findings.ts";
import { Lab, type LiveStudio } from "./lab.ts";
import { Scratch } from "./scratch.ts";

export interface AssumptionResult {
  id: string;
  status: "held" | "failed" | "skipped";
  /** Our own words and test data. */
  seen: string;
  /** Studio's own words. They may name the user's objects, so a report leaves them out. */
  detail?: string;
  if_wrong: string;
}

export interface LiveResult {
  summary: Record<AssumptionResult["status"], number>;
  left_behind: LeftBehind[];
  assumptions: AssumptionResult[];
}

export interface LiveOptions {
  schema: string;
  assumptions: SelectedAssumption[];
  /** Where the scratch records of this Studio and workspace are kept. */
  recordFolder: string;
  /** Still works after an interrupt. */
  cleanUpApi: StudioApi;
  progress(line: string): void;
}

/** Runs the checks in order, and then removes what they created. `failure` is what stopped them early. */
export async function checkAssumptions(
  studio: LiveStudio,
  options: LiveOptions,
): Promise<{ result: LiveResult; failure?: Failure }> {
  const { assumptions, recordFolder, progress } = options;
  const abandoned = Scratch.abandoned(recordFolder);
  const lab = new Lab(studio, await Scratch.create(recordFolder, options.schema));
  const results: AssumptionResult[] = [];
  let failure = await requireSchema(lab).then(() => undefined, asFailure);
  for (const [at, { id, check, missingFlag, ifWrong }] of assumptions.entries()) {
    let finding: CheckOutcome = {
      status: "skipped",
      seen: missingFlag ? `needs ${missingFlag}` : "the checks were stopped",
    };
    if (!missingFlag && !failure) {
      progress(`Checking ${id} (${at + 1} of ${assumptions.length})`);
      try {
        studio.signal.throwIfAborted();
        finding = { status: "held", seen: await check(lab) };
      } catch (error) {
        if (studio.signal.aborted) failure = asFailure(studio.signal.reason);
        else finding = findingOf(error);
        if (error instanceof Failure && (isRefusedToken(error) || error.reason === "CONNECT_FAILED")) failure ??= error;
      }
    }
    results.push({ id, ...finding, if_wrong: ifWrong });
  }

  progress("Removing the scratch objects");
  const left = await Promise.all([lab.scratch, ...abandoned].map((scratch) => cleanUp(options.cleanUpApi, scratch)));
  const count = (wanted: string): number => results.filter(({ status }) => status === wanted).length;
  const summary = { held: count("held"), failed: count("failed"), skipped: count("skipped") };
  // A long result is cut from its end.
  results.sort((one, other) => Number(other.status === "failed") - Number(one.status === "failed"));
  return { result: { summary, left_behind: left.flat(), assumptions: results }, failure };
}

/** A mistyped schema would otherwise look like many wrong assumptions. */
async function requireSchema(lab: Lab): Promise<void> {
  await lab.newTable("access").catch((error) => {
    const failure = asFailure(error);
    const isRefused = failure.reason === "SQL_FAILED";
    if (isRefused || failure.delivery === "not_sent") lab.scratch.forgetSqlObjects();
    const hint = `The checks need a schema that exists, and the right to create tables in it. Check --schema ${lab.scratch.schema}.`;
    throw failure.with({ hint: isRefused ? hint : undefined, fields: { statement: undefined } });
  });
}

type CheckOutcome = Pick<AssumptionResult, "status" | "seen" | "detail">;

function findingOf(error: unknown): CheckOutcome {
  if (error instanceof Untested) return { status: "skipped", seen: error.message };
  if (error instanceof Disproved) return { status: "failed", seen: error.message, detail: error.detail };
  const { reason, message, fields } = asFailure(error);
  const codes = [
    /^\/[\w/-]+(?= )/.exec(message)?.[0],
    fields.http_status && `HTTP ${fields.http_status}`,
    /^[\w-]{1,40}$/.exec(String(fields.api_code ?? ""))?.[0],
    /CZLH-\d+/.exec(message)?.[0],
  ].filter(Boolean);
  const seen = `the check ended with ${reason}${codes.length > 0 ? ` (${codes.join(", ")})` : ""}`;
  return { status: "failed", seen, detail: shorten(message, 500) };
}
