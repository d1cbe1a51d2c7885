import type { AskAgent } from "../agent/operations/reply.ts";
import type { StudioApi } from "../studio/api.ts";

/** What either route works with. The agent's route needs the API too, to check what the agent reports. */
export interface StudioLink {
  api: StudioApi;
  askAgent: AskAgent;
  signal: AbortSignal;
  progress(line: string): void;
}
