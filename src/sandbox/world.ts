import type { Environment } from "../support/environment.ts";
import { Background } from "./background.ts";
import { Jobs } from "./lakehouse/jobs.ts";
import { Lakehouse } from "./lakehouse/lakehouse.ts";
import { TaskStore } from "./task-store.ts";
import { Runs } from "./tasks/runs.ts";

/** What the parts of the sandbox share. Several processes may use one folder at once. */
export class World {
  readonly folder: string;
  /** For the shell and Python tasks that it runs. */
  readonly env: Environment;
  /** Where those tasks find this sandbox. */
  readonly address: { port: number; token: string };
  readonly lakehouse: Lakehouse;
  readonly jobs: Jobs;
  readonly store: TaskStore;
  readonly runs: Runs;
  readonly #background: Background;
  readonly #closing = new AbortController();

  constructor({ folder, env, address }: Pick<World, "folder" | "env" | "address">, onWarning: (text: string) => void) {
    const said = new Set<string>();
    this.folder = folder;
    this.env = env;
    this.address = address;
    this.#background = new Background(folder);
    this.lakehouse = new Lakehouse(folder, (text) => {
      if (!said.has(text)) onWarning(text);
      said.add(text);
    });
    this.jobs = new Jobs(folder, this.lakehouse, this.#background);
    this.store = new TaskStore(folder);
    this.runs = new Runs(this.store.runs, this.#background);
  }

  /** Aborted when the sandbox closes. */
  get signal(): AbortSignal {
    return this.#closing.signal;
  }

  async close(): Promise<void> {
    await this.#background.stopAll();
    this.#closing.abort();
    await this.lakehouse.close();
  }
}
