import { existsSync, realpathSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { JsonObjectNode, JsonParser, type JsonValueNode } from "@croct/json5-parser";
import { writePrivate } from "../../support/disk/files.ts";
import { messageOf } from "../../support/failure.ts";
import { isRecord } from "../../support/parsing/json.ts";
import { decodeAsSaved } from "../../support/text/encoding.ts";
import { readFileBytes } from "../../support/text/text.ts";
import { badSetting } from "../not-configured.ts";
import { parseJson5Object } from "../sources/json5-file.ts";
import { ENV_PATH, fragmentsAlong, mergeFragments } from "../sources/openclaw-config.ts";

const UTF8_MARK = Buffer.from("\uFEFF");

/** Where our entry's `env` is written, or would be. */
export interface EntryPlace {
  file: string;
  path: string[];
  /** As written, `${VAR}` and all. */
  env: Record<string, unknown>;
  apiKey?: unknown;
  /** The file that has the apiKey. */
  apiKeyFile?: string;
}

export interface EntryChange {
  env: Record<string, unknown>;
  dropsApiKey: boolean;
}

export async function locateEntry(configPath: string): Promise<EntryPlace> {
  if (!existsSync(configPath)) return { file: configPath, path: ENV_PATH, env: {} };
  const levels = await fragmentsAlong(configPath, ENV_PATH);
  const envs = levels.at(-1) ?? [];
  if (envs.length > 1) {
    const files = envs.map(({ file }) => file).join(" and ");
    throw badSetting(`The skill's env is spread over ${files}`, "Keep it in one of them, then apply again.");
  }
  const withKey = levels.at(-2)?.findLast(({ value }) => value.apiKey);
  const depth = levels.findLastIndex((fragments) => fragments.length > 0);
  const { file = configPath, path = [] } = levels[depth]?.at(-1) ?? {};
  return {
    file: realpathSync(file),
    path: [...path, ...ENV_PATH.slice(Math.max(depth, 0))],
    env: mergeFragments(envs),
    apiKey: withKey?.value.apiKey,
    apiKeyFile: withKey && realpathSync(withKey.file),
  };
}

/** Saves the change and leaves every other byte as it was. Returns the backup's path, if there was a file to back up. */
export async function saveEntry(
  { file, path, apiKeyFile }: EntryPlace,
  { env, dropsApiKey }: EntryChange,
): Promise<string | undefined> {
  if (dropsApiKey && apiKeyFile !== file)
    throw badSetting(
      `The JDBC URL in the apiKey of ${apiKeyFile} would override these settings`,
      "Remove it, then apply again.",
    );
  const before = existsSync(file) ? await readFileBytes(file) : undefined;
  const text = (before && decodeAsSaved(before, file)) ?? "";
  const keyPath = [...path.slice(0, -1), "apiKey"];
  const withEnv = withValue(await parseJson5Object(text, file), path, env);
  const expected = dropsApiKey ? withValue(withEnv, keyPath, undefined) : withEnv;
  let edited: string;
  try {
    edited = text.trim() ? splice(text, path, env) : `${JSON.stringify(expected, null, 2)}\n`;
    if (dropsApiKey) edited = cut(edited, keyPath);
    if (!isDeepStrictEqual(await parseJson5Object(edited, file), expected))
      throw new Error("the edit did not read back");
  } catch (error) {
    throw badSetting(`${file} cannot be edited safely, and is unchanged: ${messageOf(error)}`);
  }

  const backup = before && `${file}.studio-agent.bak`;
  const after = Buffer.from(before?.subarray(0, 3).equals(UTF8_MARK) ? `\uFEFF${edited}` : edited);
  // Applying the same settings twice must not replace the backup with a copy of the new file.
  if (before?.equals(after)) return undefined;
  if (backup) writePrivate(backup, before);
  writePrivate(file, after);
  return backup;
}

/** `undefined` removes the key. */
function withValue(parent: unknown, [key, ...rest]: string[], value: unknown): unknown {
  if (key === undefined) return value;
  const object = isRecord(parent) ? parent : {};
  const { [key]: child, ...others } = object;
  return value === undefined && rest.length === 0 ? others : { ...object, [key]: withValue(child, rest, value) };
}

/** The deepest node on `path`, and its key. */
function follow(text: string, path: string[]): { node: JsonValueNode; keyNode?: JsonValueNode; depth: number } {
  // The parser lacks some of JSON5's escapes, and only places matter here.
  let node: JsonValueNode = JsonParser.parse(text.replace(/\\[^\r\n]/gu, "__"));
  let keyNode: JsonValueNode | undefined;
  let depth = 0;
  for (const key of path) {
    const property =
      node instanceof JsonObjectNode ? node.properties.findLast((one) => one.key.toJSON() === key) : undefined;
    if (!property) break;
    node = property.value as JsonValueNode;
    keyNode = property.key as JsonValueNode;
    depth++;
  }
  return { node, keyNode, depth };
}

/** Removes a property, with the comma after it, or else the one before it. */
function cut(text: string, path: string[]): string {
  const { node, keyNode = node } = follow(text, path);
  const [before, after] = [text.slice(0, spanOf(keyNode, text)[0]), text.slice(spanOf(node, text)[1])];
  return /^\s*,/.test(after) ? before + after.replace(/^\s*,\s*/, "") : before.replace(/,\s*$/, "") + after;
}

/** Replaces the value at `path`, or inserts it as its parent's first property, which needs no change to any other. */
function splice(text: string, path: string[], value: unknown): string {
  const { node, depth } = follow(text, path);
  const [start, end] = spanOf(node, text);
  const newline = text.includes("\r\n") ? "\r\n" : "\n";
  const indent = /^[ \t]*/.exec(text.slice(text.lastIndexOf("\n", start) + 1))?.[0] ?? "";
  const written = JSON.stringify(withValue({}, path.slice(depth), value), null, 2).replaceAll("\n", newline + indent);
  const isInsertion = depth < path.length && node instanceof JsonObjectNode;
  if (!isInsertion) return text.slice(0, start) + written + text.slice(end);
  const property = written.slice(1, -1).trimEnd();
  const after = (node as JsonObjectNode).properties.length > 0 ? "," : newline + indent;
  return text.slice(0, start + 1) + property + after + text.slice(start + 1);
}

/** The parser counts code points, and its root node also holds the comments around it. */
function spanOf(node: JsonValueNode, text: string): [number, number] {
  const brace = node instanceof JsonObjectNode ? node.children.find((child) => String(child) === "{") : undefined;
  const offsetOf = (index: number): number => [...text].slice(0, index).join("").length;
  return [offsetOf((brace ?? node).location.start.index), offsetOf(node.location.end.index)];
}
