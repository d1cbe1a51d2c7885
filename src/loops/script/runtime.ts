// The fixed part of every script: the modules in runtime/, joined into one piece of code.
import jobs from "./runtime/jobs.py?raw";
import log from "./runtime/log.py?raw";
import rounds from "./runtime/rounds.py?raw";
import run from "./runtime/run.py?raw";
import session from "./runtime/session.py?raw";
import times from "./runtime/times.py?raw";
import values from "./runtime/values.py?raw";

/** Each comes after those that it imports. */
const SOURCE = [log, values, times, jobs, session, rounds, run].join("\n\n").replaceAll("\r\n", "\n");
const IMPORT = /^(?:from (\S+) )?import (.+)\n/gm;

export const RUNTIME_CODE = SOURCE.replace(IMPORT, "")
  .replace(/\n{4,}/g, "\n\n\n")
  .trim();

/** The modules' imports from the standard library, each once. */
export const RUNTIME_IMPORTS = mergedImports();

/** Every name that the runtime defines or imports. */
export const RUNTIME_NAMES = [
  ...(RUNTIME_CODE.match(/(?<=^def |^class )\w+|^\w+(?=[\w, ]* = )/gm) ?? []),
  ...(RUNTIME_IMPORTS.match(/\w+/g) ?? []),
];

function mergedImports(): string {
  const byModule = new Map<string, string[]>();
  for (const [, module = "", names = ""] of SOURCE.matchAll(IMPORT))
    if (!module.startsWith(".")) byModule.set(module, [...(byModule.get(module) ?? []), ...names.split(", ")]);
  return [...byModule.keys()]
    .sort()
    .flatMap((module) => {
      const names = [...new Set(byModule.get(module))].sort();
      return module ? [`from ${module} import ${names.join(", ")}`] : names.map((name) => `import ${name}`);
    })
    .join("\n");
}
