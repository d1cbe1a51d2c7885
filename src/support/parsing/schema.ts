import * as z from "zod/mini";
import english from "zod/v4/locales/en.js";

z.config(english());

/** An id, which Studio sends as a number or as text. */
export const idText = z.pipe(
  z.union([z.string(), z.number()]),
  z.transform((id) => (typeof id === "number" ? String(Math.trunc(id)) : id.trim())),
);

/** A field that may be absent or of the wrong type without making the whole value invalid. */
export function lenient<Schema extends z.ZodMiniType>(schema: Schema): z.ZodMiniCatch<z.ZodMiniOptional<Schema>> {
  return z.catch(z.optional(schema), undefined);
}

/** `body[0].name` */
export function formatPath(path: readonly PropertyKey[]): string {
  return path
    .map((key) => (typeof key === "number" ? `[${key}]` : `.${String(key)}`))
    .join("")
    .replace(/^\./, "");
}

export function describeIssue({ issues: [issue] }: z.core.$ZodError): string {
  return issue?.path.length ? `${formatPath(issue.path)}: ${issue.message}` : (issue?.message ?? "not valid");
}
