import type { Operator } from "../agent/operations/operator.ts";
import type { StudioApi } from "../studio/api.ts";

/** What either route works with. The agent's route needs the API too, to check what the agent reports. */
export interface StudioLink {
  api: StudioApi;
  operator: Operator;
  signal: AbortSignal;
  progress(line: string): void;
}
