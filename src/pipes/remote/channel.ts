import type { Operation } from "../../agent/operations/operation.ts";
import { type Operator, requireDone } from "../../agent/operations/operator.ts";
import { type Report, rowsOf } from "../../agent/operations/report.ts";
import { quoteDottedName } from "../../sql/quote.ts";
import { codeTokens } from "../../sql/tokens.ts";
import type { StudioApi } from "../../studio/api.ts";
import { runSqlJob } from "../../studio/sql-jobs.ts";
import { asFailure, badInput, Failure } from "../../support/failure.ts";
import { isRecord, type Json } from "../../support/json.ts";
import type { Table } from "../../support/table.ts";
import { type Description, flowOf, readDescription } from "../ddl/description.ts";
import { bareName } from "../spec/model.ts";

export const RUN_SQL = "run SQL";

export interface ChannelOptions {
  operator: Operator;
  api: StudioApi;
  signal: AbortSignal;
  progress(line: string): void;
  via?: "agent" | "sql";
  sendSecretToAgent?: boolean;
  /** The pipe has a password, so its description may show one. */
  hasSecret?: boolean;
}

/** The two ways that SQL gets to Studio, and the rule that keeps passwords out of the agent's conversations. */
export class Channel {
  /** Every statement that was sent for the command's own purpose; look-ups that only check are left out. */
  readonly statements: string[] = [];
  /** How the last statements went. */
  via: "agent" | "sql" | undefined;
  readonly #options: ChannelOptions;
  /** Why Studio's API cannot be used, once that is known. */
  #apiFault: Failure | undefined;

  constructor(options: ChannelOptions) {
    this.#options = options;
  }

  /** Refuses at once what `run` would refuse later. */
  routeFor(statements: string[]): "agent" | "sql" {
    const { via, sendSecretToAgent } = this.#options;
    const holdsSecret = statements.some((sql) => flowOf(sql).password !== undefined);
    if (!holdsSecret || sendSecretToAgent) return via ?? "agent";
    if (via !== "agent") return "sql";
    throw secretRefusal();
  }

  /** Runs statements that change things, in order, and stops at the first that fails. */
  async run(statements: string[]): Promise<void> {
    const { api, signal, progress } = this.#options;
    this.via = this.routeFor(statements);
    if (this.via === "agent") {
      this.statements.push(...statements);
      await this.#ask(statements);
      return;
    }
    for (const sql of statements) {
      progress(`Running ${sql.split("\n")[0]}`);
      this.statements.push(sql);
      await runSqlJob(api, sql, signal).catch((error) => {
        const failure = asFailure(error);
        const hint =
          "Studio's SQL API did not answer. --via agent goes through the agent; with a password it needs --send-secret-to-agent.";
        throw failure.reason === "API_UNAVAILABLE" ? failure.with({ hint }) : failure;
      });
    }
  }

  /** Reads by Studio's API alone. */
  async look(sql: string): Promise<Table> {
    if (this.#apiFault) throw this.#apiFault;
    return runSqlJob(this.#options.api, sql, this.#options.signal).catch((error) => {
      const failure = asFailure(error);
      if (failure.reason === "API_UNAVAILABLE" && failure.fields.http_status === 404) this.#apiFault = failure;
      throw failure;
    });
  }

  /** Reads by the API, which cannot misreport, and through the agent where the API is not to be had. */
  async read(sql: string): Promise<Table> {
    const { via, hasSecret, sendSecretToAgent } = this.#options;
    const mayAsk = this.routeFor([sql]) === "agent" && (!hasSecret || sendSecretToAgent);
    if (via === "agent" && !mayAsk) throw secretRefusal();
    if (this.statements.at(-1) !== sql) this.statements.push(sql);
    try {
      this.via = "sql";
      if (via !== "agent") return await this.look(sql);
    } catch (error) {
      const failure = asFailure(error);
      if (!mayAsk || failure.code === "TIMEOUT" || isAbsence(failure, codeTokens(sql).at(-1)?.value ?? ""))
        throw failure;
    }
    this.via = "agent";
    return this.#ask([sql]);
  }

  /** `undefined` when Studio says that there is no such pipe. */
  async describe(name: string, how: "look" | "read"): Promise<Description | undefined> {
    const table = await this[how](`DESC PIPE EXTENDED ${quoteDottedName(name)}`).catch(unlessAbsent(name));
    const description = table && readDescription(table);
    if (table && !description)
      throw new Failure("REMOTE_ERROR", "NO_ROWS", `The description of ${bareName(name)} did not come back as rows`);
    return description;
  }

  async #ask(statements: string[]): Promise<Table> {
    const { operator, api, progress } = this.#options;
    progress(`Asking the agent to run ${statements.map((sql) => sql.split("\n")[0]).join("; ")}`);
    const operation: Operation = {
      name: RUN_SQL,
      instruction: `Run these SQL statements in the Lakehouse, in order, and stop at the first that fails, giving its error as message.
If the last one returns rows, report all of them as rows: a list of lists, each value as text and exactly as returned.`,
      settings: { schema: api.scope.schema ?? "public" },
      code: statements.map((text, at) => ({ label: `statement ${at + 1}`, language: "sql", text })),
    };
    return tableOf(requireDone(await operator.ask(operation)));
  }
}

function secretRefusal(): Failure {
  return badInput(
    "The pipe has a password, and the agent's conversations are stored",
    "Use --via sql, or pass --send-secret-to-agent.",
  );
}

/** A missing cluster, workspace or user also reads "not found", and says nothing about the object asked for. */
function isAbsence({ reason, message }: Failure, name: string): boolean {
  const words = message.toLowerCase().split(/[^\p{L}\p{N}_-]+/u);
  const others = words.filter((word) => word !== bareName(name)).join(" ");
  return (
    (reason === "SQL_FAILED" || reason === "AGENT_FAILED") &&
    /not found|not exist|no such|不存在|未找到/.test(others) &&
    (words.includes(bareName(name)) || /pipe|table|object|管道|表/.test(others)) &&
    !/cluster|nopermission|czlh-6|(workspace|user|instance)( \S+){0,2} not/.test(others)
  );
}

export function unlessAbsent(name: string): (error: unknown) => undefined {
  return (error) => {
    if (!isAbsence(asFailure(error), name)) throw error;
    return undefined;
  };
}

/** A model may give a pipe's description as one object. */
function tableOf(report: Report): Table {
  const first = report.rows?.[0];
  const rows = isRecord(first) && "pipe_status" in first ? (Object.entries(first) as Json[][]) : rowsOf(report);
  return { columns: [], rows: rows ?? [] };
}
