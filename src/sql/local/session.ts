import { notLocal, sqlFailed } from "./failures.ts";

export const DEFAULT_SCHEMA = "public";
/** UTC+8. These names count hours westwards. */
export const DEFAULT_TIME_ZONE = "Etc/GMT-8";

const TIME_ZONE = "cz.sql.timezone";

/** Settings that change results and that we follow, each with its default. */
const FOLLOWED = {
  "cz.sql.cast.mode": "tolerant",
  "cz.sql.arithmetic.mode": "tolerant",
  "cz.sql.double.quoted.identifiers": "false",
  "cz.sql.time.parser.strict.mode": "false",
  "cz.sql.cast.string.to.integer.allow.truncate": "false",
};

/** Settings that change results and that we do not follow, each with the value that we behave like. */
const NOT_FOLLOWED: Record<string, string> = {
  "cz.sql.string.literal.escape.mode": "backslash",
  "cz.sql.group.by.having.use.alias.first": "false",
  "cz.sql.function.from.unixtime.trim.to.second": "false",
  "cz.sql.type.conversion": "",
  "cz.sql.translation.mode": "",
  "cz.sql.compatible.target": "",
};

/** What USE and SET change: it lasts for one script or job. */
export class LocalSession {
  schema: string;
  readonly #hints = new Map<string, string>();

  constructor({ schema, hints = {} }: { schema?: string; hints?: Record<string, string> } = {}) {
    this.schema = (schema || DEFAULT_SCHEMA).toLowerCase();
    for (const [key, value] of Object.entries(hints)) this.set(key, value);
  }

  use(schema: string): void {
    this.schema = schema;
  }

  set(key: string, value: string): void {
    this.#hints.set(key.toLowerCase(), value);
  }

  get timeZone(): string {
    const zone = this.#hints.get(TIME_ZONE);
    return zone === undefined ? DEFAULT_TIME_ZONE : zoneName(zone);
  }

  isChanged(key: keyof typeof FOLLOWED): boolean {
    return (this.#hints.get(key)?.toLowerCase() ?? FOLLOWED[key]) !== FOLLOWED[key];
  }

  get warnings(): string[] {
    return [...this.#hints]
      .filter(([key, value]) => Object.hasOwn(NOT_FOLLOWED, key) && NOT_FOLLOWED[key] !== value.toLowerCase())
      .map(([key, value]) => `${key}=${value} is not followed here, so ClickZetta's result may differ`);
  }
}

/** The name by which both DuckDB and Intl know a zone. ClickZetta also takes offsets, such as `UTC+08`. */
export function zoneName(zone: string): string {
  const [, sign, hours, minutes = "00"] = /^(?:UTC|GMT)?([+-])(\d\d?)(?::?(\d\d))?$/i.exec(zone) ?? [];
  if (minutes !== "00") throw notLocal(`The time zone ${zone}, which is not a whole number of hours from UTC,`);
  const name = hours ? `Etc/GMT${sign === "+" ? "-" : "+"}${Number(hours)}` : zone;
  try {
    return new Intl.DateTimeFormat("en", { timeZone: name }).resolvedOptions().timeZone;
  } catch {
    throw sqlFailed(`unknown time zone - ${zone}`);
  }
}
