import * as z from "zod/mini";
import { scriptRisk } from "../../sql/describe/risk.ts";
import { LocalSession } from "../../sql/local/session.ts";
import type { PlannedToolCall, Planner } from "./plan.ts";

const place = z.object({ schema: z.optional(z.string()), hints: z.optional(z.record(z.string(), z.string())) });

/** The scripts that write, as the tool calls that need approval. */
export function sqlToolCalls(scripts: string[]): PlannedToolCall[] {
  return scripts
    .filter((sql) => scriptRisk(sql) !== "read")
    .map((sql) => ({ name: "LH-execute_write_query", args: { sql } }));
}

export const SQL_OPERATIONS: Record<string, Planner> = {
  async "run SQL"({ lakehouse }, { settings, code }) {
    const scripts = code.map(({ text }) => text);
    const session = new LocalSession(place.parse(settings));
    return {
      toolCalls: sqlToolCalls(scripts),
      async run(signal) {
        const { columns, rows = [] } = (await lakehouse.run(scripts.join("\n;\n"), { signal, session })).at(-1) ?? {};
        return { status: "done", columns, rows };
      },
    };
  },
};
