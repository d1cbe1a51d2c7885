/** The one way in and out. It waits until all output has been taken, however late the reader starts. */
export function start(load: () => Promise<{ main(): Promise<number> }>): void {
  // Should the work ever stall with nothing left to wait for, that must not pass for success.
  process.exitCode = 1;
  // A reader that has gone is no reason for a stack trace.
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
