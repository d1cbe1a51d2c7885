import { execFileSync } from "node:child_process";

let interpreter = "";

/** What python3 prints. A version manager's shim takes longer than the scripts do, so it is asked only once. */
export function runPython(args, input) {
  interpreter ||= execFileSync("python3", ["-S", "-c", "import sys; print(sys.executable)"]).toString().trim();
  return execFileSync(interpreter, ["-S", ...args], { input, maxBuffer: 2 ** 26 });
}
