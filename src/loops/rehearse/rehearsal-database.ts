import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { IN_MEMORY } from "../../sql/local/engine.ts";
import { addressSql } from "../../sql/local/load/load-rows.ts";
import { LocalDatabase, type QueryOptions } from "../../sql/local/local-database.ts";
import type { LocalResult } from "../../sql/local/results.ts";
import { LocalSession } from "../../sql/local/session.ts";
import { codeTokens, isWord } from "../../sql/tokens.ts";
import type { Warn } from "../../support/failure.ts";
import { type SampleRequest, Sampler } from "./sample/sampler.ts";
import { tableUsesIn } from "./sample/table-uses.ts";
import { runSetup } from "./set-up.ts";
import { type LoadedTable, loadTableFiles } from "./table-files/load-files.ts";
import type { TableFile } from "./table-files/table-file.ts";
import { addressOf, shownName } from "./table-names.ts";

/** Where a rehearsal's tables come from. A table that an earlier source defines keeps that definition. */
export interface TableSources {
  /** SQL that creates tables. */
  setup?: string;
  sample?: SampleRequest;
  files?: TableFile[];
}

/** The database of one rehearsal. It is in memory, and its private folder is removed with it. */
export class RehearsalDatabase {
  readonly local: LocalDatabase;
  readonly schema: string;
  sampler: Sampler | undefined;
  readonly #warn: Warn;
  readonly #loaded: LoadedTable[] = [];

  static async open(schema: string | undefined, warn: Warn): Promise<RehearsalDatabase> {
    const folder = mkdtempSync(join(tmpdir(), "cz-rehearsal-"));
    try {
      return new RehearsalDatabase(await LocalDatabase.open(IN_MEMORY, folder), schema, warn);
    } catch (error) {
      rmSync(folder, { recursive: true, force: true });
      throw error;
    }
  }

  private constructor(local: LocalDatabase, schema: string | undefined, warn: Warn) {
    this.local = local;
    this.schema = new LocalSession({ schema }).schema;
    this.#warn = warn;
  }

  get inputs(): LoadedTable[] {
    return [...this.#loaded, ...(this.sampler?.sampled ?? [])];
  }

  async fill({ setup, sample, files = [] }: TableSources, signal: AbortSignal): Promise<void> {
    const [local, schema, warn] = [this.local, this.schema, this.#warn];
    this.sampler = sample && new Sampler(local, sample, schema, warn);
    let waiting = files;
    const load = async (chosen: TableFile[]): Promise<void> => {
      waiting = waiting.filter((file) => !chosen.includes(file));
      for (const { table } of chosen) await this.sampler?.copyTable(table, false);
      this.#loaded.push(...(await loadTableFiles(local, chosen, schema, { signal, warn })));
    };
    // The set-up script defines tables, so it runs first. But a table that it reads must have its rows by then.
    const behindViews: TableFile[] = [];
    const fillRead = async (statement: string, session: LocalSession): Promise<void> => {
      const [first, ...next] = codeTokens(statement);
      const isView = isWord(first, "CREATE") && next.slice(0, 3).some((word) => isWord(word, "VIEW", "DYNAMIC"));
      for (const { parts } of tableUsesIn(statement, session.schema).uses.filter(({ isRead }) => isRead)) {
        const address = addressOf(parts, schema);
        const own = waiting.filter(({ table }) => isDeepStrictEqual(addressOf(table, schema), address));
        // A view needs no rows yet, and a later ALTER TABLE may add a column that the file has.
        if (isView && (await local.findTable(address))) behindViews.push(...own);
        else await load(waiting.filter((file) => own.includes(file) || (!isView && behindViews.includes(file))));
        await this.sampler?.copyTable(parts, true);
      }
    };
    if (setup)
      await runSetup(setup, (onStatement) =>
        this.#run(setup, { signal }, (statement, session) => onStatement().then(() => fillRead(statement, session))),
      );
    await load(waiting);
  }

  run(script: string, options: QueryOptions): Promise<LocalResult[]> {
    // Files give only what the loop reads. With a sample, a missing table is missing in Studio too.
    const guessesTargets = this.#loaded.length > 0 && !this.sampler;
    return this.#run(script, options, async (statement, session) => {
      if (guessesTargets) await this.#createTarget(statement, session, options);
    });
  }

  async #run(
    script: string,
    options: QueryOptions,
    before: (statement: string, session: LocalSession) => Promise<void>,
  ): Promise<LocalResult[]> {
    const session = new LocalSession({ schema: this.schema });
    const beforeStatement = (statement: string): Promise<void> => before(statement, session);
    const results = await this.local.run(script, { ...options, session, beforeStatement });
    for (const warning of results.flatMap((result) => result.warnings)) this.#warn(warning);
    return results;
  }

  async #createTarget(statement: string, session: LocalSession, options: QueryOptions): Promise<void> {
    const target = await this.local.guessInsertTarget(statement, session);
    if (!target) return;
    const address = addressOf(target.name, session.schema);
    await this.local.query(`CREATE TABLE ${addressSql(address)} ${target.definition}`, {
      signal: options.signal,
      session: new LocalSession({ schema: address.schema }),
    });
    this.#warn(
      `${shownName(address, this.schema)} was not defined, so it was created empty to fit the first INSERT. Its columns and partitions are a guess. --setup or --sample 0 gives the real ones`,
    );
  }

  close(): void {
    this.local.close();
    rmSync(this.local.readableFolder, { recursive: true, force: true });
  }
}
