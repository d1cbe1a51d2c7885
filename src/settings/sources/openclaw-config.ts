import { existsSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import type { Environment } from "../../support/environment.ts";
import { isRecord } from "../../support/parsing/json.ts";
import { readTextFile } from "../../support/text/text.ts";
import { isJdbcUrl } from "../account/jdbc.ts";
import { TOKEN_PARAMETER } from "../network/addresses.ts";
import { badSetting } from "../not-configured.ts";
import { parseJson5Object } from "./json5-file.ts";
import { openClawStateDir } from "./locations.ts";

export const ENV_PATH = ["skills", "entries", "studio-agent", "env"];
const DEEPEST_INCLUDE = 10;

/** One object of the config, where it is written. `$include` can spread an object over several. */
export interface Fragment {
  file: string;
  path: string[];
  value: Record<string, unknown>;
}

/** The fragments of the root, then of each object down `path`. Later fragments override earlier ones. */
export async function fragmentsAlong(file: string, path: string[]): Promise<Fragment[][]> {
  const levels = [await readFragments(file, 0)];
  for (const key of path) {
    const children = (levels.at(-1) ?? []).flatMap((parent) => {
      const value = parent.value[key];
      return isRecord(value) ? [{ file: parent.file, path: [...parent.path, key], value }] : [];
    });
    levels.push((await Promise.all(children.map((child) => withIncludes(child, 0)))).flat());
  }
  return levels;
}

async function readFragments(file: string, depth: number): Promise<Fragment[]> {
  if (depth > DEEPEST_INCLUDE) throw badSetting(`${file} is part of a cycle of $include files`);
  return withIncludes({ file, path: [], value: await parseJson5Object(await readTextFile(file), file) }, depth);
}

async function withIncludes(fragment: Fragment, depth: number): Promise<Fragment[]> {
  const { $include, ...own } = fragment.value;
  if ($include === undefined) return [fragment];
  const fragments: Fragment[] = [];
  for (const name of [$include].flat()) {
    fragments.push(...(await readFragments(resolve(dirname(fragment.file), String(name)), depth + 1)));
  }
  return Object.keys(own).length > 0 ? [...fragments, { ...fragment, value: own }] : fragments;
}

export function mergeFragments(fragments: Fragment[] = []): Record<string, unknown> {
  return Object.assign({}, ...fragments.map(({ value }) => value));
}

/** Our entry's variables as OpenClaw would pass them: `${VAR}` resolved, and `apiKey` as CZ_AGENT_TOKEN. */
export async function readSkillVariables(file: string, env: Environment): Promise<Record<string, unknown>> {
  const levels = await fragmentsAlong(file, ENV_PATH);
  const { apiKey } = mergeFragments(levels.at(-2));
  const secret = isRecord(apiKey) && apiKey.source === "env" ? `\${${apiKey.id}}` : apiKey;
  const own = mergeFragments(levels.at(-1));
  const variables = withApiKey(own, secret);
  if (!JSON.stringify(variables).includes("${")) return variables;

  const dotenv = join(openClawStateDir(env), ".env");
  const configured = mergeFragments((await fragmentsAlong(file, ["env"])).at(-1));
  const known: Record<string, unknown> = {
    ...configured,
    ...(isRecord(configured.vars) && configured.vars),
    ...(existsSync(dotenv) && (await import("node:util")).parseEnv(await readTextFile(dotenv))),
    ...env,
  };
  const substitute = (text: string): string =>
    text.replace(/(\$?)\$\{([A-Z_][A-Z0-9_]*)\}/g, (found, escaped, name) =>
      escaped ? found.slice(1) : String(known[name] || found),
    );
  return Object.fromEntries(
    Object.entries(variables).map(([key, value]) => [key, typeof value === "string" ? substitute(value) : value]),
  );
}

/** A token in `env` overrides one in the key field. A JDBC URL there is kept, so that it is used or causes a warning. */
function withApiKey(own: Record<string, unknown>, key: unknown): Record<string, unknown> {
  const [token, url] = [own.CZ_AGENT_TOKEN, String(own.CZ_AGENT_WS_URL)];
  if (isJdbcUrl(String(key)) && isJdbcUrl(String(token)))
    return { ...own, CZ_STUDIO_JDBC_URL: token, CZ_AGENT_TOKEN: key };
  const yields = url.includes(`${TOKEN_PARAMETER}=`) && !isJdbcUrl(String(key));
  return { ...own, CZ_AGENT_TOKEN: token || (yields ? undefined : key) };
}
