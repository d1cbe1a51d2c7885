import { messageOf } from "../../support/failure.ts";
import { isRecord, STRING_OR_COMMENT, tryParseJson } from "../../support/parsing/json.ts";
import { badSetting } from "../not-configured.ts";

const STRING_COMMENT_OR_LONG_INTEGER = new RegExp(
  String.raw`${STRING_OR_COMMENT.source}|(?<![\w.+-])\d{16,}(?![\w.])`,
  "g",
);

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
  if (!isRecord(value)) throw badSetting(`${label} must contain a JSON object`);
  return value;
}
