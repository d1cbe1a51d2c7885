import * as z from "zod/mini";
import { asFailure, Failure } from "../../support/failure.ts";
import { parseInstant, STUDIO_OFFSET_MINUTES } from "../../support/parsing/instant.ts";
import { isRecord } from "../../support/parsing/json.ts";
import { idText, lenient } from "../../support/parsing/schema.ts";
import { numericId, type StudioApi } from "../api.ts";

/** Where the calls about tasks, folders and runs are. */
export const ADMIN = "/ide-admin/v1";

export const optionalId = lenient(idText);
export const optionalText = lenient(z.string());
/** Epoch milliseconds, from a number or from a time as text. */
export const optionalTime = lenient(
  z.pipe(
    idText,
    z.transform((text) => Number(text) || parseInstant(text, STUDIO_OFFSET_MINUTES)?.epochMs),
  ),
);

const PAGE_SIZE = 100;
const MOST_PAGES = 500;

/** Some replies wrap their fields in one more object, under one of these keys. */
export function unwrapping<Schema extends z.ZodMiniType>(
  keys: string[],
  schema: Schema,
): z.ZodMiniType<z.output<Schema>> {
  const unwrap = (value: unknown): unknown =>
    isRecord(value) ? Object.assign({}, value, ...keys.map((key) => value[key]).filter(isRecord)) : value;
  return z.pipe(z.transform(unwrap), schema as z.ZodMiniType<z.output<Schema>>);
}

interface Page<Item> {
  list: Item[] | null;
  total?: string;
  totalPages?: string;
}

/** A list comes bare, or with its totals. */
export function pageOf<Item extends z.ZodMiniType>(item: Item): z.ZodMiniType<Page<z.output<Item>>> {
  const wrap = (value: unknown): unknown => (Array.isArray(value) || value === null ? { list: value } : value);
  const page = z.object({ list: z.nullable(z.array(item)), total: optionalId, totalPages: optionalId });
  return z.pipe(z.transform(wrap), page as z.ZodMiniType<Page<z.output<Item>>>);
}

export function projectOf({ scope }: StudioApi): bigint | string | undefined {
  if (!scope.projectId) throw new Failure("PROTOCOL_ERROR", "API_UNAVAILABLE", "CZ_PROJECT_ID is not set");
  return numericId(scope.projectId);
}

/** Every page of a listing of tasks or folders. */
export async function listAll<Item extends { id: string }>(
  api: StudioApi,
  path: string,
  filter: object,
  item: z.ZodMiniType<Item>,
): Promise<Item[]> {
  const seen = new Map<string, Item>();
  for (let page = 1; page <= MOST_PAGES; page++) {
    const body = { projectId: projectOf(api), page, pageSize: PAGE_SIZE, ...filter };
    const { list, total, totalPages } = await api.read({ path: `${ADMIN}/${path}`, body, reply: pageOf(item) });
    const before = seen.size;
    for (const one of list ?? []) seen.set(one.id, one);
    const hasMore = totalPages ? page < +totalPages : total ? seen.size < +total : seen.size - before >= PAGE_SIZE;
    if (!hasMore) return [...seen.values()];
    if (seen.size === before) break;
  }
  throw new Failure("NETWORK_ERROR", "API_UNAVAILABLE", "Studio's listing could not be read to its end");
}

/** For a thing that does not exist, Studio answers with a general error. A refused permission is not taken for that. */
export function unlessMissing(error: unknown): undefined {
  const { reason, message } = asFailure(error);
  if (reason !== "API_ERROR" || /permission|forbidden|denied|unauthori|权限|无权/i.test(message)) throw error;
  return undefined;
}
