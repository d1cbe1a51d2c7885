// Where a script's SQL runs. Studio's scheduler knows nothing of this computer's settings, so the code names them.
import type { Place } from "../../routes/route.ts";
import type { Loop } from "../spec/model.ts";
import { pythonString } from "./python.ts";

const DEFAULTS = { schema: "public", cluster: "DEFAULT" };
const ENGINE_CALL =
  /^ +(?:engine = |new_engine=lambda: )get_active_lakehouse_engine\(vcluster=.*?(?:, schema=(".*"))?\),?$/m;

/** The loop with the schema and cluster that a driven run would use, and a warning if the spec does not show them. */
export function inPlace(loop: Loop, configured: Place): Loop {
  const taken = (["schema", "cluster"] as const).flatMap((key) => {
    const value = configured[key];
    return !loop.place[key] && value && value.toLowerCase() !== DEFAULTS[key].toLowerCase() ? [[key, value]] : [];
  });
  if (taken.length === 0) return loop;
  const keys = taken.map((pair) => pair.join(": ")).join(" and ");
  const warning = `The script takes ${keys} from this computer's settings. Write that in the spec, so that every computer makes the same task`;
  return { ...loop, place: { ...loop.place, ...Object.fromEntries(taken) }, warnings: [...loop.warnings, warning] };
}

export function engineCall({ cluster = DEFAULTS.cluster, schema }: Place): string {
  const inSchema = schema ? `, schema=${pythonString(schema)}` : "";
  return `get_active_lakehouse_engine(vcluster=${pythonString(cluster)}${inSchema})`;
}

export function schemaIn({ schema }: Place): string {
  return schema || DEFAULTS.schema;
}

/** The schema of a compiled script. `undefined` for other code. */
export function schemaOf(code: string): string | undefined {
  const call = ENGINE_CALL.exec(code);
  return call ? (call[1]?.slice(1, -1) ?? DEFAULTS.schema) : undefined;
}
