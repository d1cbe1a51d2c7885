import { MAX_JSON_DEPTH } from "../../support/limits.ts";

/** A number, as the message spells it. */
export class Digits {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }
}

export class JsonObject extends Map<string, MessageValue> {
  /** Keys that the object has twice. Only one of the values can be read. */
  repeated?: string[];
}

/** JSON with nothing lost in the parsing: no digit, no repeated key, and no key named like one of JavaScript's own. */
export type MessageValue = null | boolean | string | Digits | MessageValue[] | JsonObject;

/** `undefined` for text that is not JSON, or is nested too deeply to walk. */
export function parseMessage(text: string): MessageValue | undefined {
  try {
    JSON.parse(text);
  } catch {
    return undefined;
  }
  const top: MessageValue[] = [];
  const open: (MessageValue[] | JsonObject)[] = [top];
  let key: string | undefined;
  for (const token of tokensOf(text)) {
    if (token === "}" || token === "]") {
      open.pop();
      continue;
    }
    const [parent, value] = [open.at(-1) ?? top, tokenValue(token)];
    if (Array.isArray(parent)) parent.push(value);
    else if (key === undefined) key = value as string;
    else {
      if (parent.has(key)) parent.repeated = [...new Set(parent.repeated).add(key)];
      parent.set(key, value);
      key = undefined;
    }
    if (isContainer(value) && open.push(value) > MAX_JSON_DEPTH) return undefined;
  }
  return top[0];
}

/** Of valid JSON. Strings are scanned by hand, since a pattern runs out of stack on millions of escapes. */
function* tokensOf(text: string): Generator<string> {
  const start = /["{}[\]]|[^\s{}[\],:"]+/g;
  for (let found = start.exec(text); found; found = start.exec(text)) {
    if (found[0] === '"') {
      while (text[start.lastIndex] !== '"') start.lastIndex += text[start.lastIndex] === "\\" ? 2 : 1;
      start.lastIndex++;
    }
    yield text.slice(found.index, start.lastIndex);
  }
}

function tokenValue(token: string): MessageValue {
  if (token === "{") return new JsonObject();
  if (token === "[") return [];
  return /^[-\d]/.test(token) ? new Digits(token) : JSON.parse(token);
}

export function isContainer(value: MessageValue | undefined): value is MessageValue[] | JsonObject {
  return Array.isArray(value) || value instanceof JsonObject;
}

export function childOf(value: MessageValue | undefined, step: string | number): MessageValue | undefined {
  if (typeof step === "number") return Array.isArray(value) ? value[step] : undefined;
  return value instanceof JsonObject ? value.get(step) : undefined;
}

export function toJsonText(value: MessageValue): string {
  if (value instanceof Digits) return value.text;
  if (Array.isArray(value)) return `[${value.map(toJsonText).join(",")}]`;
  if (!(value instanceof JsonObject)) return JSON.stringify(value);
  return `{${[...value].map(([key, child]) => `${JSON.stringify(key)}:${toJsonText(child)}`).join(",")}}`;
}

/** The object or list that a string holds, as JSON.parse gives it. */
export function jsonInside(text: string): unknown {
  if (!/^\s*(\{\s*["}]|\[\s*[-\d"{[\]tfn])/.test(text)) return undefined;
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
