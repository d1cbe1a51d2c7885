import { type Command, Option } from "commander";
import { type Act, example } from "../../call/context.ts";
import { seconds } from "../../call/flags.ts";
import type { ImportFlags, PlanFlags } from "./local.ts";
import type { RehearseFlags } from "./rehearse.ts";
import type { CreateFlags, RunFlags } from "./remote.ts";

/** The flags that change a spec for one command. */
function withOverrideFlags(command: Command): Command {
  return command
    .option("--at <time>", "the planned time, for time parameters (default: now; without a zone, UTC+8)")
    .option("--items <list>", 'in place of the spec\'s input: a,b,c or [["a","1"],["b","2"]]')
    .option("--range <from..to>", "in place of the spec's input: 2026-01-01..2026-01-31")
    .option(
      "--param <name=value>",
      "in place of a parameter's value; may be repeated",
      (one, earlier: string[] = []) => [...earlier, one],
    );
}

export function addLoopCommands(program: Command, act: Act): void {
  const local = (): Promise<typeof import("./local.ts")> => import("./local.ts");
  const remote = (): Promise<typeof import("./remote.ts")> => import("./remote.ts");
  const loop = program
    .command("loop")
    .description("plan, rehearse, create and run for-each and do-while loops")
    .addHelpText("after", example("cz-studio loop plan for-each.yaml"));

  withOverrideFlags(loop.command("plan <spec>"))
    .description("check a spec, and show each round's code and the request; runs nothing")
    .option("--mermaid", "print the workflow as a Mermaid diagram")
    .option("--script", "print the Python task that mode: script creates")
    .option("--check", "also have Studio check the SQL, without running it")
    .addHelpText("after", example("cz-studio loop plan for-each.yaml --at 2026-03-01T02:00:00+08:00"))
    .action(act(async (context, spec: string, flags: PlanFlags) => (await local()).plan(spec, flags, context)));
  withOverrideFlags(loop.command("rehearse <spec>"))
    .description("really run the loop on this computer, with bash, python3 and DuckDB")
    .option("--setup <file>", "SQL that first makes the tables which the steps expect")
    .option("--step-timeout-seconds <n>", "the time limit for each step (default: 300)", seconds)
    .addHelpText("after", example("cz-studio loop rehearse for-each.yaml"))
    .action(
      act(async (context, spec: string, flags: RehearseFlags) =>
        (await import("./rehearse.ts")).rehearseSpec(context, spec, flags),
      ),
    );
  loop
    .command("create <spec>")
    .description("create the loop's tasks in Studio; a repeat changes nothing")
    .option("--publish", "also publish a native loop, so that its schedule runs")
    .option("--replace", "overwrite a different task of the same name")
    .addHelpText("after", example("cz-studio loop create for-each.yaml --sandbox"))
    .action(act(async (context, spec: string, flags: CreateFlags) => (await remote()).create(context, spec, flags)));
  withOverrideFlags(loop.command("run <spec-or-name>"))
    .description("run the loop once in Studio, and wait for the outcome")
    .option("--resume", "driven: go on with the last run, skipping the steps that succeeded")
    .addOption(
      new Option("--restart", "driven: run every round, though the last run is unfinished").conflicts("resume"),
    )
    .option("--retry-unknown", "with --resume: send a step of unknown outcome again")
    .addOption(
      new Option("--skip-unknown", "with --resume: take a step of unknown outcome as done").conflicts("retryUnknown"),
    )
    .option("--wait-seconds <n>", "how long to wait for one run in Studio (default: 1500)", seconds)
    .addHelpText("after", example("cz-studio loop run load_orders_by_day --items 2026-03-01,2026-03-02"))
    .action(act(async (context, which: string, flags: RunFlags) => (await remote()).run(context, which, flags)));
  loop
    .command("status <spec-or-name>")
    .description("show the loop's task and its latest run")
    .addHelpText("after", example("cz-studio loop status load_orders_by_day"))
    .action(act(async (context, which: string) => (await remote()).status(context, which)));
  loop
    .command("import <file>")
    .description("turn a DataWorks FlowSpec export into a spec, and name what it could not carry over")
    .option("--node <name>", "which loop, if the export holds several")
    .option("--out <file>", "save the spec there; the file must not exist")
    .addHelpText("after", example("cz-studio loop import export.json --out loop.yaml"))
    .action(act(async (_, file: string, flags: ImportFlags) => (await local()).importFile(file, flags)));
}
