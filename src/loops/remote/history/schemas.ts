// The engine's values, as journals and run records store them.
import * as z from "zod/mini";

const texts = z.array(z.string());

export const statusSchema = z.enum(["succeeded", "failed"]);
export const momentSchema = z.object({ epochMs: z.number(), offsetMinutes: z.number() });
export const inputSchema = z.object({ items: z.union([texts, z.array(texts)]), names: z.optional(texts) });
export const summarySchema = z.object({ succeeded: z.number(), failed: z.number(), not_run: z.number() });

export const outlineSchema = z.array(
  z.object({
    step: z.string(),
    at: z.number(),
    digest: z.string(),
    kind: z.optional(z.enum(["adds", "empties", "clears", "changes"])),
    table: z.optional(z.string()),
  }),
);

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
