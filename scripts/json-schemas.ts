// The JSON Schemas in the skill's schemas/ folder. To write them anew: npx vitest run test/project/schemas.test.ts -u
import * as z from "zod/mini";
import { loopSchema } from "../src/loops/spec/schema.ts";
import { pipeSchema } from "../src/pipes/spec/schema.ts";

type Node = Record<string, unknown>;

const SWITCH = "^([Tt]rue|TRUE|[Ff]alse|FALSE|[Yy]es|YES|[Nn]o|NO)$";

export function jsonSchemas(): Record<string, object> {
  const of = (schema: z.ZodMiniType, title: string): object => ({
    title,
    ...JSON.parse(JSON.stringify(z.toJSONSchema(schema, { io: "input", target: "draft-7" })), asYamlIsRead),
  });
  return {
    "loop.schema.json": of(loopSchema, "A studio-agent loop"),
    "pipe.schema.json": of(pipeSchema, "A studio-agent pipe"),
  };
}

/** We read every scalar as text. An editor gives 8, true and an empty value their own types, and "8" another. */
function asYamlIsRead(key: string, node: Node | null): unknown {
  // Some validators, Python's among them, know no Unicode classes.
  if (key === "pattern") return String(node).replaceAll("\\p{Cc}", "\\x00-\\x1f\\x7f-\\x9f");
  if (key === "version") return { description: node?.description, enum: [1, "1"] };
  if (!node?.type || node.enum || node.const || key === "propertyNames") return node;
  if (node.type === "integer") return { ...node, type: ["integer", "string"], pattern: "^-?\\d+$" };
  if (node.type === "boolean") return { ...node, type: ["boolean", "string"], pattern: SWITCH };
  if (![node.type].flat().includes("string")) return node;
  const mayBeEmpty = !node.minLength && !node.pattern && key !== "name";
  return { ...node, type: ["string", "number", "boolean", ...(mayBeEmpty ? ["null"] : [])] };
}
