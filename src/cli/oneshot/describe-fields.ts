import type { Check } from "../../studio/evidence.ts";

/** In the result already, or too long for a summary. */
const LEFT_OUT = ["warnings", "checks", "content", "iterations", "upstream", "samples"];

/** The `content` of a `--task` result: one line for each field, then one for each check. */
export function describeFields(fields: object): string {
  const lines = Object.entries(fields)
    .filter(([key, value]) => value !== undefined && !LEFT_OUT.includes(key))
    .map(([key, value]) => {
      const text =
        key === "statements"
          ? (value as string[]).map((one) => `${one};`).join("\n")
          : typeof value === "string"
            ? value
            : JSON.stringify(value);
      return text.includes("\n") ? `${key}:\n  ${text.replaceAll("\n", "\n  ")}` : `${key}: ${text}`;
    });
  const { checks = [] } = fields as { checks?: Check[] };
  return [
    ...lines,
    ...checks.map(({ name, status, detail }) => `  ${status.padEnd(13)}${name}${detail ? `: ${detail}` : ""}`),
  ].join("\n");
}
