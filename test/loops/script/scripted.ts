// Runs compiled scripts against a scripted connector.
import { join } from "node:path";
import { momentOf } from "../../../src/loops/code/time.ts";
import { compileScript, paramsAt } from "../../../src/loops/script/compile.ts";
import { readScriptLog } from "../../../src/loops/script/log.ts";
import { loopOf, step } from "../../helpers/loops.ts";
import { runPython } from "../../helpers/python.ts";

export const AT = momentOf("2026-03-31 02:00:00");
export const FAILED = { error: "submit sql job:1 failed, error:CZLH-42000 FAILED no such table" };
export const LOST = { error: "connection reset", isLost: true };
export const rows = (columns, ...values) => ({ columns, rows: values });
export const sql = (code, more) => step("sql", code, more);
export const scriptLoop = (spec) => loopOf({ mode: "script", ...spec });

/** As Studio fills in parameters: as plain text, wherever the code has one. */
const filled = (code, values) => code.replace(/\$\{([^}]*)\}/g, (_, name) => values[name] ?? "NO SUCH PARAMETER");

export function runScripts(cases) {
  const input = cases.map(({ script, rules = [], values = paramsAt(script.params, AT) }) => ({
    code: filled(script.code, values),
    rules,
  }));
  // Python takes longer to start than all the scripts take to run.
  const output = runPython([join(import.meta.dirname, "run-scripts.py")], JSON.stringify(input));
  return JSON.parse(output).map((run, at) => {
    const echo = input[at].code;
    const log = `INFO code:\n${echo}\n${run.log.replace(/^/gm, "2026-03-31 02:00:01 INFO ")}\nINFO exit`;
    return { ...run, statements: run.sent.map((one) => one.sql), read: readScriptLog(log) };
  });
}

export const ran = async (spec, rules) => runScripts([{ script: compileScript(await scriptLoop(spec)), rules }])[0];
