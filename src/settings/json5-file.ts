import { messageOf } from "../support/failure.ts";
import { isRecord, tryParseJson } from "../support/json.ts";
import { badSetting } from "./not-configured.ts";

const STRING_COMMENT_OR_LONG_INTEGER =
  /"(?:[^"\\\n]+|\\.)*"?|'(?:[^'\\\n]+|\\.)*'?|\/\/.*|\/\*[\s\S]*?(?:\*\/|$)|(?<![\w.+-])\d{16,}(?![\w.])/g;

/** A JSON5 object in which long integers keep every digit, as text. The parser loads only if plain JSON fails. */
export async function parseJson5Object(text: string, label: string): Promise<Record<string, unknown>> {
  let value = text.trim() === "" ? {} : tryParseJson(text);
  if (value === undefined) {
    const { default: JSON5 } = await import("json5");
    try {
      value = JSON5.parse(
        text.replace(STRING_COMMENT_OR_LONG_INTEGER, (found) => (/^\d/.test(found) ? `"${found}"` : found)),
      );
    } catch (error) {
      throw badSetting(`${label} is not valid JSON: ${messageOf(error).replace("JSON5: ", "")}`);
    }
  }
  if (!isRecord(value)) throw badSetting(`${label} must hold a JSON object`);
  return value;
}
