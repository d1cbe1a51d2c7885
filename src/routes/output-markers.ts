import { randomBytes } from "node:crypto";
import { Failure } from "../support/failure.ts";
import type { TemporaryRunRequest } from "./route.ts";

const BEGIN = "studio-agent-begin-";
const END = "studio-agent-end-";

export function newMarker(): string {
  return randomBytes(8).toString("hex");
}

/**
 * Has shell or Python code print a line before and after its output. Each marker is written in two halves,
 * so that a log which echoes the code does not hold it.
 *
 * Output that is data is held back, and printed in one piece at the end, without stderr. The end marker then gives its
 * lines and bytes, so that a line of Studio's cannot be taken for data, and a line that Studio cut is noticed.
 */
export function withMarkers(
  { language, code, needsOutput, isLive }: Pick<TemporaryRunRequest, "language" | "code" | "needsOutput" | "isLive">,
  marker: string,
): string {
  if (language === "sql") return code;
  return (language === "shell" ? shellWith : pythonWith)(code, marker, Boolean(needsOutput && !isLive));
}

/** The subshell keeps the code's `exit`, traps and options from skipping the last marker. */
function shellWith(code: string, marker: string, isData: boolean): string {
  const begin = `printf '\\n%s%s\\n' '${BEGIN}' '${marker}'`;
  const end = `printf '\\n%s%s%s\\n' '${END}' '${marker}'`;
  const lines = isData
    ? [
        `${begin}; _held=$(mktemp -d)`,
        `( :\n${code}\n\n) >"$_held/out" 2>"$_held/err"`,
        "_status=$?",
        `${begin}; cat "$_held/out"`,
        `${end} " $(tr -d '\\r' <"$_held/out" | wc -lc)"`,
        'cat "$_held/err" >&2; rm -r "$_held"',
      ]
    : [begin, `( :\n${code}\n\n)`, "_status=$?", end];
  return [...lines, 'exit "$_status"'].join("\n");
}

function pythonWith(code: string, marker: string, isData: boolean): string {
  // Nothing may come before a __future__ import.
  const future = /^[\s\S]*^from __future__ import (?:\([^)]*\)|.*).*$/m.exec(code)?.[0];
  const [begin, end] = [BEGIN, END].map((word) => `"\\n${word}" + "${marker}"`);
  const opening = isData
    ? [
        "import atexit as _atexit, os as _os, sys as _sys, tempfile as _tempfile",
        `print(${begin}, flush=True)`,
        "_held = [(_tempfile.TemporaryFile(), _os.dup(_fd)) for _fd in (1, 2)]",
        "def _end_output(out=_sys.stdout, err=_sys.stderr):",
        "    _atexit.unregister(_end_output)",
        "    texts = []",
        "    for fd, stream, (file, saved) in zip((1, 2), (_sys.stdout, _sys.stderr), _held):",
        "        stream.closed or stream.flush(); _os.dup2(saved, fd); file.seek(0)",
        '        texts.append(file.read().decode("utf-8", "replace").replace("\\r\\n", "\\n"))',
        "    _sys.stdout, _sys.stderr = out, err",
        '    size = texts[0].count("\\n"), len(texts[0].replace("\\r", "").encode())',
        `    print(${begin} + "\\n" + texts[0] + ${end}, *size, flush=True)`,
        "    err.write(texts[1])",
        "_os.dup2(_held[0][0].fileno(), 1); _os.dup2(_held[1][0].fileno(), 2)",
        '_sys.stdout, _sys.stderr = (open(_fd, "w", 1, "utf-8", closefd=False) for _fd in (1, 2))',
      ]
    : [
        "import atexit as _atexit, sys as _sys",
        `print(${begin}, flush=True)`,
        "def _end_output(out=_sys.stdout):",
        "    _atexit.unregister(_end_output)",
        `    print(${end}, file=out, flush=True)`,
      ];
  const body = [...opening, "_atexit.register(_end_output)", code.slice(future?.length ?? 0), "", "_end_output()"];
  return [...(future ? [future] : []), ...body].join("\n");
}

/** Whether this is the log of the run that was given the marker. */
export function holdsMarker(log: string, marker: string): boolean {
  return log.includes(BEGIN + marker);
}

/**
 * What was printed between the markers, with its last line break, which tells an empty last line from none.
 * `undefined` unless both markers are there, since a part could pass for the whole. It throws if the size is wrong.
 */
export function outputIn(log: string, marker: string): string | undefined {
  const lines = log.split(/\r?\n/);
  const end = new RegExp(`${END}${marker}(?:\\s+(\\d+)\\s+(\\d+))?\\s*$`);
  const last = lines.findIndex((line) => end.test(line));
  const first = lines.findLastIndex((line, at) => at < last && line.trimEnd().endsWith(BEGIN + marker));
  if (first < 0 || last < 0) return undefined;
  // If Studio stamps the marker's line, say with the time, it stamps the output's lines alike.
  const stamp = shapeOf(lines[first]?.split(BEGIN)[0] ?? "");
  const printed = lines.slice(first + 1, last).filter((line) => shapeOf(line.slice(0, stamp.length)) === stamp);
  const output = printed.map((line) => line.slice(stamp.length)).join("\n");
  const [, lineCount, byteCount] = end.exec(lines[last] ?? "") ?? [];
  const [found, told] = [
    sizeText(printed.length - 1, Buffer.byteLength(output.replaceAll("\r", ""))),
    sizeText(lineCount, byteCount),
  ];
  if (!lineCount || found === told) return output;
  throw new Failure("REMOTE_ERROR", "NO_ROWS", `The step printed ${told}, but Studio's log holds ${found}`, {
    hint: "Studio added to the output or cut it, or the output is not UTF-8. Use a SQL step to list the items.",
    delivery: "sent",
  });
}

function sizeText(lines: unknown, bytes: unknown): string {
  return `${lines} lines (${bytes} bytes)`;
}

/** The log from where the code began to run, so that the echo of our wrapping does not bury its error. */
export function withoutWrapping(log: string): string {
  const after = log.split(new RegExp(`^.*${BEGIN}\\w+\\s*\\n`, "m")).at(-1) ?? log;
  return after.replace(new RegExp(`^.*${END}\\w+[ \\d]*\\s*\\n`, "m"), "").trimStart();
}

function shapeOf(text: string): string {
  return text.replace(/\d/g, "0");
}
