import { runSetup } from "../../loops/rehearse/set-up.ts";
import { type LoadedTable, loadTableFiles } from "../../loops/rehearse/table-files/load-files.ts";
import { parseTableFile } from "../../loops/rehearse/table-files/table-file.ts";
import { startSandbox } from "../../sandbox/server.ts";
import { LocalSession } from "../../sql/local/session.ts";
import { readTextFile } from "../../support/text/text.ts";
import type { Outcome } from "../call/context.ts";
import type { Runtime } from "../call/runtime.ts";
import { counted, good, type Screen } from "../terminal/screen.ts";
import { inputsTable } from "./loop/screens/rehearsal.ts";

export interface SandboxLoadFlags {
  setup?: string;
  append?: boolean;
}

export async function loadIntoSandbox(
  runtime: Runtime,
  tables: string[],
  flags: SandboxLoadFlags,
): Promise<Outcome<{ tables: LoadedTable[] }>> {
  const { stateDir, env, log, signal } = runtime;
  log.isSandbox = true;
  const files = tables.map(parseTableFile);
  const setup = flags.setup && (await readTextFile(flags.setup));
  const session = new LocalSession({ schema: (await runtime.configuredPlace()).schema });
  const { schema } = session;
  const warn = (text: string): void => void (log.warnings.includes(text) || log.warnings.push(text));
  const { world, close } = await startSandbox({ stateDir, env, onWarning: warn });
  try {
    if (setup)
      await runSetup(setup, (beforeStatement) => world.lakehouse.run(setup, { signal, session, beforeStatement }));
    const loaded = await world.lakehouse.use(signal, (database) =>
      loadTableFiles(database, files, schema, { keepsRows: flags.append, signal, warn }),
    );
    const rows = loaded.reduce((sum, table) => sum + table.rows, 0);
    const screen = (): Screen => ({ verdict: good(`Loaded ${counted(rows, "row")}`), body: [inputsTable(loaded)] });
    return { fields: { tables: loaded }, screen };
  } finally {
    await close();
  }
}
