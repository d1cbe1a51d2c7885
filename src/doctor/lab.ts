import type { Session } from "../agent/session.ts";
import type { Trace } from "../agent/socket/trace.ts";
import type { Kafka } from "../pipes/spec/model.ts";
import type { Route, TemporaryRunRequest } from "../routes/route.ts";
import { quoteName } from "../sql/quote.ts";
import type { StudioApi } from "../studio/api.ts";
import { pause } from "../studio/pause.ts";
import { cellText } from "../support/text/table.ts";
import { Untested } from "./findings.ts";
import type { Scratch, SqlObjectKind } from "./scratch.ts";

/** How long one of our small tasks may take, including its wait for resources. */
export const RUN_WAIT_MS = 300_000;

/** The ways into the Studio that is being checked. The user has already approved their use. */
export interface LiveStudio {
  api: StudioApi;
  /** Fixed to the API. */
  route: Route;
  signal: AbortSignal;
  agent?: {
    /** Fixed to the agent. */
    route: Route;
    newSession(trace?: Trace): Promise<Session>;
    answersPing(): Promise<boolean>;
  };
  topic?: { kafka: Kafka; password: string; cluster?: string };
}

/** What checks work with: a Studio, and scratch objects in it that are removed afterwards. */
export class Lab {
  readonly studio: LiveStudio;
  readonly scratch: Scratch;
  readonly #fixtures = new Map<unknown, Promise<unknown>>();

  constructor(studio: LiveStudio, scratch: Scratch) {
    this.studio = studio;
    this.scratch = scratch;
  }

  get route(): Route {
    return this.studio.route;
  }

  /** Runs a script, and returns its last rows as text. */
  async sql(script: string): Promise<string[][]> {
    const { rows } = await this.route.runSql(script, { schema: this.scratch.schema });
    return rows.map((row) => row.map(cellText));
  }

  /** The quoted name for a new object. It always has its schema, since the default schema is one of the assumptions. */
  sqlName(kind: SqlObjectKind, suffix: string): string {
    return `${quoteName(this.scratch.schema)}.${quoteName(this.scratch.addSqlObject(kind, suffix))}`;
  }

  async newTable(suffix: string, definition = "(v string)"): Promise<string> {
    const name = this.sqlName("TABLE", suffix);
    await this.sql(`create table ${name} ${definition}`);
    return name;
  }

  /** The column `v` of a table from `newTable`. */
  async valuesIn(table: string): Promise<string[]> {
    return (await this.sql(`select v from ${table} order by v`)).flat();
  }

  /** The name and place for a new task. */
  taskPlace(suffix: string): { name: string; folder: string; schema: string } {
    const { prefix, schema } = this.scratch;
    return { name: this.scratch.addTask(suffix), folder: prefix, schema };
  }

  /** What every temporary run of ours has in common. */
  runOf(task: TemporaryRunRequest["task"]): Pick<TemporaryRunRequest, "task" | "schema" | "waitMs"> {
    return { task, schema: this.scratch.schema, waitMs: RUN_WAIT_MS };
  }

  /** Looks until something is found, for about this long. */
  async waitFor<Found>(seconds: number, look: () => Promise<Found | undefined | false>): Promise<Found | undefined> {
    for (let waited = 0, ms = 50; ; waited += ms, ms = Math.min(ms * 2, 5000)) {
      const found = await look();
      if (found || waited >= seconds * 1000) return found || undefined;
      await pause(ms, this.studio.signal);
    }
  }

  /** Work that several checks share. If it fails, the first of them fails, and the others are skipped. */
  shared<Made>(make: (lab: Lab) => Promise<Made>): Promise<Made> {
    const made = this.#fixtures.get(make) as Promise<Made> | undefined;
    if (made) return made.catch(() => Promise.reject(new Untested("it depends on an earlier check that did not pass")));
    const making = make(this);
    this.#fixtures.set(make, making);
    return making;
  }
}
