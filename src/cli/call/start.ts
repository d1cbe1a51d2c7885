/** Starts and ends every command. It waits until all output has been read, however late the reader starts. */
export function start(load: () => Promise<{ main(): Promise<number> }>): void {
  // If the work stalls with nothing left to wait for, the exit code must not say success.
  process.exitCode = 1;
  // A closed pipe must not cause a stack trace.
  process.stdout.on("error", () => {});
  // Node 22 and later keep compiled code between runs. It covers only what is loaded from here on.
  (process.getBuiltinModule("node:module") as { enableCompileCache?(): unknown }).enableCompileCache?.();
  void load()
    .then(({ main }) => main())
    .then((code) => {
      process.exitCode = code;
      process.stdout.write("", () => process.exit());
    });
}
