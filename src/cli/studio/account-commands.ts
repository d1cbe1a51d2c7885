import { type Command, Option } from "commander";
import type { Nights } from "../../sandbox/tasks/scheduler.ts";
import { badInput } from "../../support/failure.ts";
import type { StudioHooks } from "../call/connect-studio.ts";
import { type Act, example, type Outcome } from "../call/context.ts";
import { nonBlank, wholeNumber } from "../call/flags.ts";
import type { Runtime } from "../call/runtime.ts";
import type { LiveFlags } from "./doctor-live.ts";
import type { SandboxLoadFlags } from "./sandbox-load.ts";

/** Like `Act`, for a command that stays running: it prints for itself, and returns its exit code. */
export type Host = <Args extends unknown[]>(
  work: (runtime: Runtime, print: (outcome: Outcome) => Promise<number>, ...args: Args) => Promise<number>,
) => (...args: Args) => Promise<void>;

/** The commands about the connection itself. Each loads its code only when it runs. */
export function addAccountCommands(
  program: Command,
  act: Act<{ runtime: Runtime; hooks: StudioHooks }>,
  host: Host,
): void {
  const workspaces = (): Promise<typeof import("./workspace.ts")> => import("./workspace.ts");

  program
    .command("chat")
    .description("chat with the agent; shows text as it arrives, and asks you to approve actions")
    .addHelpText("after", example("cz-studio chat --sandbox"))
    .action(host(async (runtime) => (await import("./chat.ts")).chat(runtime)));
  program
    .command("doctor")
    .description("check the settings and the connection, and say how to fix the first problem")
    .addOption(
      new Option("--task <name>", "only print Studio's description of this task, with secrets masked")
        .argParser(nonBlank)
        .conflicts("live"),
    )
    .option("--live", "test our assumptions about Studio; creates scratch objects, and removes them afterwards")
    .optionsGroup("With --live:")
    .option("--schema <name>", "the schema for the scratch tables (required)", nonBlank)
    .option("--yes", "do not ask before creating the scratch objects")
    .option("--report <file>", "also write the result without secrets, hosts or your data, for a bug report", nonBlank)
    .option("--agent", "also test the agent, which takes about ten turns")
    .option("--topic <name>", "also test pipes, on this Kafka topic", nonBlank)
    .option("--brokers <list>", "the topic's brokers, as host:port", nonBlank)
    .addOption(
      new Option("--pipe <spec>", "also test pipes, with the topic, login and cluster of this spec")
        .argParser(nonBlank)
        .conflicts(["topic", "brokers"]),
    )
    .option("--only <ids>", "run only these checks, separated by commas", nonBlank)
    .option("--once <key>", "do this at most once; a repeat gets the first result", nonBlank)
    .addHelpText("after", example("cz-studio doctor", "cz-studio doctor --live --schema public --sandbox --yes"))
    .action(
      act(async ({ runtime, hooks }, { task, live, ...flags }: LiveFlags & { task?: string; live?: boolean }) => {
        if (live) return (await import("./doctor-live.ts")).doctorLive(runtime, hooks, flags);
        const [stray] = Object.keys(flags);
        if (stray) throw badInput(`--${stray} needs --live`);
        const { doctor, doctorTask } = await import("./doctor.ts");
        return task ? doctorTask(runtime, task) : doctor(runtime);
      }),
    );
  const sandbox = program
    .command("sandbox")
    .description("serve the local stand-in for Studio until interrupted, and print the settings for it")
    .option("--port <n>", "the port on 127.0.0.1 (default: any free one)", wholeNumber(0))
    .addHelpText("after", example("cz-studio sandbox --port 8000"))
    .action(
      host(async (runtime, report, { port }: { port?: number }) =>
        (await import("./sandbox.ts")).serveSandbox(runtime, report, port),
      ),
    );
  sandbox
    .command("load <name=file...>")
    .description("load CSV, TSV, .xlsx, JSON Lines or Parquet files into the sandbox's tables, replacing their rows")
    .option("--setup <file>", "SQL to run first, such as CREATE TABLE statements")
    .option("--append", "keep the rows that the tables have")
    .addHelpText("after", example("cz-studio sandbox load page_views=page-views.csv sites=sites.csv"))
    .action(
      act(async ({ runtime }, files: string[], flags: SandboxLoadFlags) =>
        (await import("./sandbox-load.ts")).loadIntoSandbox(runtime, files, flags),
      ),
    );
  sandbox
    .command("fire <name>")
    .description("start a published task's scheduled run in the sandbox, and wait for its end")
    .option("--at <time>", "use the first scheduled time from this day or time on (default: the latest past one)")
    .addOption(new Option("--dates <from..to>", "one run for each of these business dates").conflicts("at"))
    .addOption(
      new Option("--last <n>", "the schedule's last n runs").argParser(wholeNumber(1)).conflicts(["at", "dates"]),
    )
    .option("--skip <list>", "with --dates or --last: runs that never start, as dates or as numbers from 1")
    .addHelpText(
      "after",
      example(
        "cz-studio sandbox fire nightly_stores --at 2026-03-02",
        "cz-studio sandbox fire nightly_stores --last 7 --skip 5",
      ),
    )
    .action(
      act(async ({ runtime }, name: string, flags: Nights & { at?: string }) =>
        (await import("./sandbox.ts")).fireTask(runtime, name, flags),
      ),
    );

  const workspace = program
    .command("workspace")
    .description("list and choose workspaces")
    .addHelpText("after", example("cz-studio workspace list"));
  workspace
    .command("list")
    .description("list your workspaces")
    .addHelpText("after", example("cz-studio workspace list"))
    .action(act(async ({ runtime }) => (await workspaces()).list(runtime)));
  workspace
    .command("current")
    .description("show the workspace that requests go to, and why")
    .addHelpText("after", example("cz-studio workspace current"))
    .action(act(async ({ runtime }) => (await workspaces()).current(runtime)));
  workspace
    .command("use <name>")
    .description("send later requests to this workspace, given by its exact name or id")
    .addHelpText("after", example("cz-studio workspace use analytics"))
    .action(act(async ({ runtime }, name: string) => (await workspaces()).use(runtime, name)));
  workspace
    .command("reset")
    .description("go back to the workspace of the settings")
    .addHelpText("after", example("cz-studio workspace reset"))
    .action(act(async ({ runtime }) => (await workspaces()).reset(runtime)));
}
