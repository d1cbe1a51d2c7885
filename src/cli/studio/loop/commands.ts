import { type Command, InvalidArgumentError, Option } from "commander";
import type { CreateOptions } from "../../../loops/remote/tasks.ts";
import { type Act, example } from "../../call/context.ts";
import { seconds } from "../../call/flags.ts";
import { changesStudio, readsStudio } from "../../call/route-flags.ts";
import type { ImportFlags, PlanFlags } from "./local.ts";
import type { RehearseFlags } from "./rehearse.ts";
import type { RunFlags } from "./remote.ts";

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

function count(text: string): number {
  if (!/^[1-9]\d{0,3}$/.test(text)) throw new InvalidArgumentError("It must be a whole number from 1 to 9999.");
  return Number(text);
}

function sampleSize(text: string): number {
  if (!/^(\d{1,5}|100000)$/.test(text)) throw new InvalidArgumentError("It must be a whole number from 0 to 100000.");
  return Number(text);
}

export function addLoopCommands(program: Command, act: Act): void {
  const local = (): Promise<typeof import("./local.ts")> => import("./local.ts");
  const remote = (): Promise<typeof import("./remote.ts")> => import("./remote.ts");
  const manage = (): Promise<typeof import("./manage.ts")> => import("./manage.ts");
  const loop = program
    .command("loop")
    .description("plan, rehearse, create, run and look after for-each and do-while loops")
    .addHelpText("after", example("cz-studio loop plan for-each.yaml"));

  withOverrideFlags(loop.command("plan <spec>"))
    .description("check a spec, and show each round's code and the request; runs nothing")
    .option("--mermaid", "print the workflow as a Mermaid diagram")
    .option("--script", "print the Python task that mode: script creates")
    .option("--check", "also have Studio check the SQL, without running it")
    .addHelpText("after", example("cz-studio loop plan for-each.yaml --at 2026-03-01T02:00:00+08:00"))
    .action(act(async (context, spec: string, flags: PlanFlags) => (await local()).plan(spec, flags, context)));
  withOverrideFlags(loop.command("rehearse <spec>"))
    .description("run the loop on this computer, and show what it does to the tables")
    .option("--sample <n>", "copy each table's definition, and up to N rows, from Studio; sends only reads", sampleSize)
    .option(
      "--table <name=file>",
      "load a table from a CSV, TSV, .xlsx, JSON Lines or Parquet file; may be repeated",
      (one, earlier: string[] = []) => [...earlier, one],
    )
    .option("--setup <file>", "SQL to run first, such as CREATE TABLE statements")
    .option("--twice", "run the loop again, and say whether that changes the tables")
    .option("--step-timeout-seconds <n>", "the time limit for each step (default: 300)", seconds)
    .addHelpText(
      "after",
      example(
        "cz-studio loop rehearse nightly.yaml --sample 1000 --twice",
        "cz-studio loop rehearse backfill.yaml --table page_views=page-views.csv",
      ),
    )
    .action(
      act(async (context, spec: string, flags: RehearseFlags) =>
        (await import("./rehearse.ts")).rehearseSpec(context, spec, flags),
      ),
    );
  changesStudio(loop.command("create <spec>"))
    .description("create the loop's tasks in Studio; a repeat changes nothing")
    .option("--publish", "also publish a script or native loop, so that its schedule runs")
    .option("--replace", "overwrite a different task of the same name")
    .addHelpText("after", example("cz-studio loop create for-each.yaml --sandbox"))
    .action(act(async (context, spec: string, flags: CreateOptions) => (await remote()).create(context, spec, flags)));
  changesStudio(withOverrideFlags(loop.command("run <spec-or-name> [run-id]")))
    .description("run the loop once in Studio, and wait for the outcome")
    .option("--failed", "run only the items that failed or never ran in that run (default: the latest)")
    .addOption(
      new Option("--resume", "driven: go on with that run, skipping the steps that succeeded").conflicts("failed"),
    )
    .addOption(
      new Option("--restart", "driven: run every round, though the last run is unfinished").conflicts([
        "resume",
        "failed",
      ]),
    )
    .option("--dry-run", "with --resume or --failed: show what would be done with each round, and run nothing")
    .option("--retry-unknown", "with --resume or --failed: send a step of unknown outcome again")
    .addOption(
      new Option("--skip-unknown", "with --resume or --failed: take a step of unknown outcome as done").conflicts(
        "retryUnknown",
      ),
    )
    .option(
      "--repeat-inserts",
      "with --failed: the rows that the failed rounds had added are gone, so run them from their start",
    )
    .option("--wait-seconds <n>", "how long to wait for a task's run; a SQL job has no limit (default: 1500)", seconds)
    .addHelpText(
      "after",
      example(
        "cz-studio loop run backfill.yaml --range 2026-03-01..2026-03-31",
        "cz-studio loop run backfill.yaml --failed",
      ),
    )
    .action(
      act(async (context, which: string, runId: string | undefined, flags: RunFlags) =>
        (await remote()).run(context, which, runId, flags),
      ),
    );
  readsStudio(loop.command("status <spec-or-name>"))
    .description("show the loop's task and its latest run")
    .addHelpText("after", example("cz-studio loop status load_orders_by_day"))
    .action(act(async (context, which: string) => (await manage()).status(context, which)));
  readsStudio(loop.command("runs <spec-or-name>"))
    .description("list the loop's runs, newest first, scheduled ones included")
    .option("--limit <n>", "how many", count, 20)
    .addHelpText("after", example("cz-studio loop runs load_orders_by_day"))
    .action(
      act(async (context, which: string, flags: { limit: number }) => (await manage()).runs(context, which, flags)),
    );
  readsStudio(loop.command("logs <spec-or-name> [run-id]"))
    .description("show one run's rounds and log (default: the latest)")
    .addHelpText("after", example("cz-studio loop logs load_orders_by_day"))
    .action(
      act(async (context, which: string, runId: string | undefined) => (await manage()).logs(context, which, runId)),
    );
  readsStudio(loop.command("list"))
    .description("list the loops created or run from this computer, each with its latest run")
    .addHelpText("after", example("cz-studio loop list"))
    .action(act(async (context) => (await manage()).list(context)));
  changesStudio(loop.command("stop <spec-or-name> [run-id]"))
    .description("stop what the loop has running; its schedule stays")
    .addHelpText("after", example("cz-studio loop stop load_orders_by_day"))
    .action(
      act(async (context, which: string, runId: string | undefined) => (await manage()).stop(context, which, runId)),
    );
  changesStudio(loop.command("unpublish <spec-or-name>"))
    .description("take the loop off Studio's schedule, which erases its runs there")
    .option("--yes", "the user agrees to lose the runs")
    .addHelpText("after", example("cz-studio loop unpublish load_orders_by_day --yes"))
    .action(
      act(async (context, which: string, flags: { yes?: boolean }) =>
        (await manage()).unpublish(context, which, flags),
      ),
    );
  loop
    .command("import <file>")
    .description("turn a DataWorks FlowSpec export into a spec, and name what it could not carry over")
    .option("--node <name>", "which loop, if the export holds several")
    .option("--out <file>", "save the spec there; the file must not exist")
    .addHelpText("after", example("cz-studio loop import export.json --out loop.yaml"))
    .action(act(async (_, file: string, flags: ImportFlags) => (await local()).importFile(file, flags)));
}
