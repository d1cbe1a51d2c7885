import { realpathSync, statSync } from "node:fs";
import { join, posix, sep } from "node:path";
import type { Warn } from "../../support/failure.ts";
import { MAX_SOURCE_BYTES } from "../../support/limits.ts";
import { isRecord, tryParseJson } from "../../support/parsing/json.ts";
import { readTextFile } from "../../support/text/text.ts";
import type { Language } from "../code/quoting/quoter.ts";
import { commandOf, type FlowNode, loopIn } from "./flowspec.ts";

const EXTENSIONS: Record<Language, string> = { sql: ".sql", python: ".py", shell: ".sh" };
const CONTROL_EXTENSIONS = [".assign.json", ".do-while-end"];

export interface Code {
  type: Language;
  code: string;
}

/** A node's code, from the export or from a file beside it. Without any, code that fails and says why. */
export async function codeOf(node: FlowNode, name: string, folder: string, warn: Warn): Promise<Code> {
  const { path = "", language = "", content = "" } = node.script ?? {};
  const command = commandOf(node);
  const isOfAnyLanguage = !command || /^CONTROLLER_(ASSIGNMENT|CYCLE_END)$/.test(command);
  const declared = languageOf(`${language} ${command}`) ?? (isOfAnyLanguage ? languageOfFile(path) : undefined);
  if (loopIn(node) || (!declared && !isOfAnyLanguage)) {
    warn(`${name} is a ${loopIn(node)?.kind ?? command} node, which Studio does not have: write its code yourself.`);
    return placeholder(name);
  }

  const file = content.trim() ? undefined : findFile(folder, path, declared);
  if (file) warn(`The code of ${name} is read from ${file}.`);
  const text = file ? await readTextFile(file, MAX_SOURCE_BYTES) : content;
  // An assignment node may wrap its code and language in JSON.
  const wrapped = tryParseJson(text);
  const isWrapped = isRecord(wrapped) && typeof wrapped.content === "string";
  const code = String(isWrapped ? wrapped.content : text).trim();
  const type = (isWrapped && languageOf(String(wrapped.language))) || declared || languageOfFile(file ?? "");
  if (!code) {
    const where = path ? `, and ${path} is not beside it` : "";
    warn(`The export has no code for ${name}${where}. The step fails until you give it code or a file.`);
    return placeholder(name, type);
  }
  if (!type) {
    warn(`The export does not say what language ${name} is in: give the step its type and code yourself.`);
    return placeholder(name);
  }
  if (type === "sql") warn("SQL is copied as it is: check it against ClickZetta's dialect.");
  if (type === "python" && /^\s*print\s+[^\s(]/m.test(code)) warn(`${name} is Python 2, and must become Python 3.`);
  if (/PY_?ODPS/.test(command)) warn(`${name} is a PyODPS node, and Studio has no odps or args objects.`);
  if (type === "shell" && /\$[1-9]/.test(code))
    warn(`${name} reads positional parameters such as $1: name them under params.`);
  return { type, code };
}

/** The spec can then be planned, and no run of it can succeed by mistake. */
export function placeholder(name: string, type: Language = "shell"): Code {
  const message = `'TODO: the code of ${name} was not imported'`;
  const code = {
    sql: `select raise_error(${message})`,
    python: `raise SystemExit(${message})`,
    shell: `echo ${message} >&2; exit 1`,
  };
  return { type, code: code[type] };
}

function languageOf(words: string): Language | undefined {
  if (/python|py_?odps/i.test(words)) return "python";
  if (/spark_shell/i.test(words)) return undefined;
  if (/shell|bash/i.test(words)) return "shell";
  return /sql|\bodps\b|hive/i.test(words) ? "sql" : undefined;
}

function languageOfFile(path: string): Language | undefined {
  return (Object.keys(EXTENSIONS) as Language[]).find((language) => path.endsWith(EXTENSIONS[language]));
}

/**
 * `script.path` is a place in DataWorks, often without an extension, and an export keeps some end of it. Only the
 * export's own folder is searched, so that an export cannot have any other file copied into a spec.
 */
function findFile(folder: string, path: string, language: Language | undefined): string | undefined {
  const parts = path.split(/[\\/]/).filter(Boolean);
  const extensions = [...(language ? [EXTENSIONS[language]] : Object.values(EXTENSIONS)), ...CONTROL_EXTENSIONS];
  const ends = parts.map((_, at) => join(folder, ...parts.slice(at)));
  const candidates = ends.flatMap((end) => [end, join(end, posix.basename(path))]);
  return candidates
    .flatMap((file) => extensions.map((extension) => (file.endsWith(extension) ? file : file + extension)))
    .find((file) => isFileIn(folder, file));
}

function isFileIn(folder: string, file: string): boolean {
  try {
    return realpathSync(file).startsWith(realpathSync(folder) + sep) && statSync(file).isFile();
  } catch {
    return false;
  }
}
