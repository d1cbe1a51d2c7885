import { randomBytes } from "node:crypto";
import type { RunRequest } from "./route.ts";

const BEGIN = "studio-agent-begin-";
const END = "studio-agent-end-";

export function newMarker(): string {
  return randomBytes(8).toString("hex");
}

/**
 * Has shell or Python code print a line before and after its output. Each marker is written in two halves,
 * so that a log which echoes the code does not hold it.
 */
export function withMarkers(
  { language, code, needsOutput }: Pick<RunRequest, "language" | "code" | "needsOutput">,
  marker: string,
): string {
  if (language === "sql") return code;
  return (language === "shell" ? shellWith : pythonWith)(code, marker, needsOutput ?? false);
}

/** The subshell keeps the code's `exit`, traps and options from skipping the last marker. */
function shellWith(code: string, marker: string, holdsErrors: boolean): string {
  const end = `printf '\\n%s%s\\n' '${END}' '${marker}'`;
  const body = [`printf '\\n%s%s\\n' '${BEGIN}' '${marker}'`, "( :", code, ""];
  const lines = holdsErrors
    ? [...body, ') 2>"$_errors"', "_status=$?", end, 'cat "$_errors" >&2; rm -f "$_errors"']
    : [...body, ")", "_status=$?", end];
  return [...(holdsErrors ? ["_errors=$(mktemp)"] : []), ...lines, 'exit "$_status"'].join("\n");
}

function pythonWith(code: string, marker: string, holdsErrors: boolean): string {
  // Nothing may come before a __future__ import.
  const future = /^[\s\S]*^from __future__ import (?:\([^)]*\)|.*).*$/m.exec(code)?.[0];
  const opening = [
    "import atexit as _atexit, io as _io, sys as _sys",
    "def _end_output(out=_sys.stdout, err=_sys.stderr, held=_io.StringIO()):",
    "    _atexit.unregister(_end_output)",
    `    print("\\n${END}" + "${marker}", file=out, flush=True)`,
    "    _sys.stderr = err",
    "    err.write(held.getvalue())",
    "_atexit.register(_end_output)",
    ...(holdsErrors ? ["_sys.stderr = _end_output.__defaults__[2]"] : []),
    `print("\\n${BEGIN}" + "${marker}", flush=True)`,
  ];
  return [...(future ? [future] : []), ...opening, code.slice(future?.length ?? 0), "", "_end_output()"].join("\n");
}

/** Whether this is the log of the run that was given the marker. */
export function holdsMarker(log: string, marker: string): boolean {
  return log.includes(BEGIN + marker);
}

/**
 * What was printed between the markers, with its last line break, which tells an empty last line from none.
 * `undefined` unless both markers are there, since a part could pass for the whole.
 */
export function outputIn(log: string, marker: string): string | undefined {
  const lines = log.split(/\r?\n/);
  const first = lines.findIndex((line) => line.trimEnd().endsWith(BEGIN + marker));
  const last = lines.findIndex((line, at) => at > first && line.trimEnd().endsWith(END + marker));
  if (first < 0 || last < 0) return undefined;
  // If Studio stamps the marker's line, say with the time, it stamps the output's lines alike.
  const stamp = shapeOf(lines[first]?.split(BEGIN)[0] ?? "");
  const printed = lines.slice(first + 1, last).filter((line) => shapeOf(line.slice(0, stamp.length)) === stamp);
  return printed.map((line) => line.slice(stamp.length)).join("\n");
}

/** The log from where the code began to run, so that the echo of our wrapping does not bury its error. */
export function withoutWrapping(log: string): string {
  const after = log.split(new RegExp(`^.*${BEGIN}\\w+\\s*\\n`, "m")).at(-1) ?? log;
  return after.replace(new RegExp(`^.*${END}\\w+\\s*\\n`, "m"), "").trimStart();
}

function shapeOf(text: string): string {
  return text.replace(/\d/g, "0");
}
