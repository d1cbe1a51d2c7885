import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { digest, writePrivate } from "../../support/disk/files.ts";
import { WORKSPACE_NAMES } from "../api/account.ts";
import dbutils from "../python/clickzetta_dbutils.py?raw";
import connector from "../python/sandbox_connector.py?raw";
import sqlalchemy from "../python/sqlalchemy.py?raw";
import type { World } from "../world.ts";

const MODULES = { "clickzetta_dbutils.py": dbutils, "sandbox_connector.py": connector, "sqlalchemy.py": sqlalchemy };

/** The variables that make a task import the stand-ins. Other tasks keep this computer's own SQLAlchemy. */
export function pythonVariables({ folder, env, address }: World, code: string): Record<string, string> {
  if (!code.includes("clickzetta_dbutils")) return {};
  const modules = join(folder, "python", digest(MODULES));
  for (const [name, source] of Object.entries(MODULES))
    if (!existsSync(join(modules, name))) writePrivate(join(modules, name), source);
  return {
    PYTHONPATH: [modules, env.PYTHONPATH].filter(Boolean).join(delimiter),
    SANDBOX_LAKEHOUSE: `${address.port} ${address.token} ${WORKSPACE_NAMES[0]}`,
  };
}
