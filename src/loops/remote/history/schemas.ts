// The engine's values, as journals and run records store them.
import * as z from "zod/mini";
import { COMPARISONS } from "../../../sql/describe/conditions.ts";
import { WRITE_KINDS } from "../../../sql/describe/effects.ts";
import type { StoredOutline } from "../../flow/outline.ts";

const texts = z.array(z.string());

export const statusSchema = z.enum(["succeeded", "failed"]);
export const momentSchema = z.object({ epochMs: z.number(), offsetMinutes: z.number() });
export const inputSchema = z.object({ items: z.union([texts, z.array(texts)]), names: z.optional(texts) });
export const summarySchema = z.object({ succeeded: z.number(), failed: z.number(), not_run: z.number() });

export const rangeSchema = z.object({
  from: z.string(),
  to: z.string(),
  format: z.string(),
  step: z.object({ amount: z.number(), unit: z.enum(["ms", "s", "m", "h", "d", "mon"]) }),
});

const filterSchema = z.object({
  column: z.string(),
  op: z.enum(COMPARISONS),
  value: z.string(),
  isLiteral: z.boolean(),
});
const statementFields = { step: z.string(), at: z.number(), digest: z.string() };

export const outlineSchema = z.array(
  z.object({
    ...statementFields,
    values: z.optional(z.string()),
    writes: z.array(
      z.object({
        table: z.string(),
        how: z.enum(WRITE_KINDS),
        rows: z.array(filterSchema),
        leaves: z.optional(z.enum(["present", "absent"])),
        marks: z.optional(texts),
        sources: z.optional(texts),
      }),
    ),
    isUnknown: z.optional(z.boolean()),
    isScript: z.optional(z.boolean()),
  }),
) satisfies z.ZodMiniType<StoredOutline>;

/** Release 2.1.0 kept its outlines in a run's record, and knew less of each statement. */
export const firstOutlineSchema = z.array(
  z.object({
    ...statementFields,
    kind: z.optional(z.enum(["adds", "empties", "clears", "changes"])),
    table: z.optional(z.string()),
  }),
);

export function migrateOutline(outline: z.output<typeof firstOutlineSchema>): StoredOutline {
  const someRows = [{ column: "", op: "other", value: "", isLiteral: false } as const];
  return outline.map(({ kind, table, ...statement }) => {
    if (!kind || !table) return { ...statement, writes: [], isUnknown: kind !== undefined };
    const how = kind === "adds" ? "appends" : "replaces";
    return { ...statement, writes: [{ table, how, rows: kind === "clears" ? someRows : [] }] };
  });
}

const stepSchema = z.object({
  name: z.string(),
  status: statusSchema,
  output: z.string(),
  error: z.optional(z.string()),
  run_id: z.optional(z.string()),
  attempts: z.optional(z.number()),
});

export const roundSchema = z.object({
  index: z.number(),
  status: statusSchema,
  item: z.optional(z.union([z.string(), texts])),
  steps: z.array(stepSchema),
  skipped: z.optional(texts),
  condition: z.optional(stepSchema),
});
