import type { Route } from "../../routes/route.ts";
import { quoteDottedName } from "../../sql/quote.ts";
import type { Evidence } from "../../studio/evidence.ts";
import { asFailure, Failure } from "../../support/failure.ts";
import type { CommandHint } from "../../support/hint.ts";
import { cellText, type Table } from "../../support/text/table.ts";
import { type ExistingTable, readStorage } from "../compare/table.ts";
import { type Description, flowOf, holdsSecret, readDescription, readTableColumns } from "../ddl/description.ts";
import { withoutSecrets } from "../ddl/secrets.ts";
import { bareName, type NamedPipe } from "../spec/model.ts";
import { PipeRecord } from "../state/pipe-record.ts";
import { noRows, pipeNotFound, unlessAbsent, unlessInterrupted } from "./absence.ts";

export interface PipeAccess {
  route: Route;
  target: string;
  stateDir: string;
  workspace?: string;
  schema?: string;
  progress(line: string): void;
}

/** `look` asks Studio's API alone, which cannot misreport. `read` takes the command's route, and is part of its work. */
export type Asking = "look" | "read";

/** One pipe in Studio: the statements sent about it, and what this computer knows of it. */
export class PipeClient {
  readonly name: string;
  readonly workspace: string | undefined;
  /** The one that a name without a schema is in. */
  readonly schema: string;
  readonly record: PipeRecord;
  /** How the user named the pipe: by its spec, or by its name. */
  readonly subject: string;
  readonly currentTable: string | undefined;
  /** Every statement that was sent for the command's own purpose; look-ups that only check are left out. */
  readonly statements: string[] = [];
  /** Something has been changed, so no later failure is safe to take for "nothing happened". */
  hasChanged = false;
  /** What the last look showed of the pipe. */
  lastSeen: Description | undefined;
  readonly #connection: PipeAccess;
  #hasSecret: boolean | undefined;
  #wasShown = false;

  constructor(connection: PipeAccess, { name, kafka, specPath, current }: NamedPipe) {
    this.name = name;
    this.workspace = connection.workspace;
    this.schema = connection.schema?.toLowerCase() ?? "public";
    this.record = new PipeRecord(connection.stateDir, connection.target, name, this.schema);
    this.#connection = connection;
    this.subject = specPath ?? name;
    this.currentTable = specPath ? current?.table : this.record.read()?.currentTable;
    this.#hasSecret = kafka?.sasl ? true : (this.record.read()?.hasSecret ?? (kafka && false));
  }

  /** Pipe results call the API's route `sql`. */
  get via(): "agent" | "sql" {
    return this.#connection.route.via === "api" ? "sql" : "agent";
  }

  /** Of what `read` has returned. */
  get evidence(): Evidence {
    return this.via === "sql" ? "confirmed" : "reported";
  }

  /** Advice that ends in a command about this pipe. */
  hint(text: string, verb: string, ...flags: string[]): CommandHint {
    return { text, command: ["pipe", verb, this.subject, ...flags] };
  }

  /** A rebuild needs the spec, so for a pipe that was given by its name the command has a placeholder. */
  rebuildHint(text: string): CommandHint {
    return { text, command: ["pipe", "rebuild", this.subject === this.name ? "SPEC" : this.subject] };
  }

  /** Settles the approval, the route and the rule on passwords for all that the command will change. */
  async announce(summary: string, statements: string[]): Promise<void> {
    const { route } = this.#connection;
    route.announce({ summary, code: statements.map(withoutSecrets) });
    await route.prepare({ holdsSecret: statements.some(isSecret) });
  }

  /** Runs statements that change things, in order, and stops at the first that fails. */
  async run(statements: string[]): Promise<void> {
    const { route, progress } = this.#connection;
    let begun = 0;
    const beforeSend = ({ statement }: { statement: number }): void => {
      for (const sql of statements.slice(begun, statement + 1)) {
        progress(`Running ${sql.split("\n")[0]}`);
        this.statements.push(sql);
      }
      begun = statement + 1;
    };
    await route
      .runSql(statements.join(";\n"), { holdsSecret: statements.some(isSecret), wantsRows: false, beforeSend })
      .catch((error) => this.#fail(error));
    this.hasChanged ||= statements.length > 0;
  }

  look(sql: string): Promise<Table> {
    return this.#connection.route.query(sql);
  }

  async read(sql: string, showsSecret = false): Promise<Table & { lacksRows?: boolean }> {
    if (this.statements.at(-1) !== sql) this.statements.push(sql);
    return this.#connection.route
      .runSql(sql, { holdsSecret: showsSecret || isSecret(sql) })
      .catch((error) => this.#fail(error));
  }

  /** `undefined` when Studio says that there is no such pipe. */
  async describe(how: Asking): Promise<Description | undefined> {
    this.lastSeen = undefined;
    const table = await this.#askAboutPipe("DESC PIPE EXTENDED", how).catch(unlessAbsent(this.name));
    const description = table && readDescription(asPairs(table));
    if (table && !description) throw noRows(`The description of ${bareName(this.name)} did not come back as rows`);
    if (description?.flow.topic !== undefined) {
      this.#hasSecret ||= holdsSecret(description.flow);
      this.#wasShown = true;
    }
    this.lastSeen = description;
    return description;
  }

  async requirePipe(): Promise<Description> {
    const found = await this.describe("read");
    if (!found) throw pipeNotFound(this.name);
    return found;
  }

  showCreate(how: Asking): Promise<Table | undefined> {
    return this.#askAboutPipe("SHOW CREATE PIPE", how).catch(unlessInterrupted);
  }

  /** `undefined` when Studio says that there is no such table. */
  async describeTable(table: string, how: Asking): Promise<ExistingTable | undefined> {
    const name = quoteDottedName(table);
    const found = await this[how](`DESC TABLE ${name}`).catch(unlessAbsent(table));
    if (!found) return undefined;
    const columns = readTableColumns(found);
    if (columns.length === 0) throw noRows(`The columns of ${table} did not come back as rows`);
    const shown = await this.look(`SHOW CREATE TABLE ${name}`).catch(unlessInterrupted);
    return { columns, storage: readStorage(cellText(shown?.rows[0]?.at(-1))) };
  }

  /**
   * A pipe's definition may show its password. Before the agent is asked for it, the API is, where it answers; and a
   * pipe of which nothing is known is taken to have one.
   */
  async #askAboutPipe(verb: string, how: Asking): Promise<Table> {
    const sql = `${verb} ${quoteDottedName(this.name)}`;
    if (how === "look") return this.look(sql);
    if (this.via === "agent" && !this.#wasShown && !this.#hasSecret) {
      const isAbsent = await this.describe("look").then((found) => !found, unlessInterrupted);
      if (isAbsent) this.#hasSecret = false;
    }
    if (this.#hasSecret !== undefined) return this.read(sql, this.#hasSecret);
    return this.read(sql, true).catch((error) => {
      const failure = asFailure(error);
      const hint =
        "The pipe may have a password, so the agent was not asked. Give its spec in place of its name, or pass --send-secret-to-agent.";
      throw failure.reason === "BAD_INPUT" || failure.reason === "API_UNAVAILABLE" ? failure.with({ hint }) : failure;
    });
  }

  /** Pipe results have a reason for each route. */
  #fail(error: unknown): never {
    const failure = asFailure(error);
    if (failure.reason !== "SQL_FAILED" || this.via === "sql") throw failure;
    const hint = failure.advice ?? "Read `content` for the cause.";
    throw new Failure(failure.code, "AGENT_FAILED", failure.message, failure).with({ hint });
  }
}

function isSecret(sql: string): boolean {
  return holdsSecret(flowOf(sql));
}

/** A model may give a pipe's description as one object. */
function asPairs({ columns, rows }: Table): Table {
  if (!columns.includes("pipe_status")) return { columns, rows };
  return { columns: [], rows: columns.map((name, at) => [name, rows[0]?.[at] ?? null]) };
}
