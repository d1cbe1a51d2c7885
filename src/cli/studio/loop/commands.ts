import { type Command, InvalidArgumentError, Option } from "commander";
import type { RerunOptions } from "../../../loops/backfill/rerun.ts";
import type { LoopCreateOptions } from "../../../loops/remote/tasks.ts";
import { type Act, example } from "../../call/context.ts";
import { placeFlags, seconds } from "../../call/flags.ts";
import { changesStudio, readsStudio } from "../../call/route-flags.ts";
import type { BackfillFlags } from "./backfill.ts";
import type { ImportFlags, PlanFlags } from "./local.ts";
import type { RunsFlags } from "./manage.ts";
import type { RehearseFlags } from "./rehearse.ts";
import type { RunFlags } from "./remote.ts";

/** The flags that change a spec for one command. */
function withOverrideFlags(command: Command): Command {
  return command
    .option("--at <time>", "the planned time, for time parameters (default: now; without a zone, UTC+8)")
    .option("--items <list>", 'replace the spec\'s items: a,b,c or [["a","1"],["b","2"]]')
    .option("--range <from..to>", "replace the spec's items with a range: 2026-01-01..2026-01-31")
    .addOption(paramOption());
}

function paramOption(): Option {
  return new Option("--param <name=value>", "replace a parameter's value; may be repeated").argParser(
    (one, earlier: string[] = []) => [...earlier, one],
  );
}

function detachOption(): Option {
  return new Option("--detach", "return the run's id at once, and continue in the background");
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
  const dates = (): Promise<typeof import("./backfill.ts")> => import("./backfill.ts");
  const loop = program
    .command("loop")
    .description("plan, rehearse, create, run, backfill and manage for-each and do-while loops")
    .addHelpText("after", example("cz-studio loop plan for-each.yaml"));

  withOverrideFlags(loop.command("plan <spec>"))
    .description("check a spec, and show each round's code; runs nothing")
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
    .action(
      act(async (context, spec: string, flags: LoopCreateOptions) => (await remote()).create(context, spec, flags)),
    );
  changesStudio(withOverrideFlags(loop.command("run <spec-or-name> [run-id]")))
    .description("run the loop once in Studio, and wait for the outcome")
    .option("--failed", "run only the items that failed or never ran in that run (default: the latest)")
    .addOption(
      new Option("--resume", "continue a driven run or backfill, and skip the steps that succeeded").conflicts(
        "failed",
      ),
    )
    .addOption(
      new Option("--restart", "run every round of a driven loop, even if the last run is unfinished").conflicts([
        "resume",
        "failed",
      ]),
    )
    .option("--dry-run", "with --resume or --failed: show what would be done with each round, and run nothing")
    .option("--retry-unknown", "with --resume or --failed: send a step of unknown outcome again")
    .addOption(
      new Option("--skip-unknown", "with --resume or --failed: treat a step of unknown outcome as done").conflicts(
        "retryUnknown",
      ),
    )
    .option(
      "--repeat-inserts",
      "with --failed: run the failed rounds from their start; first delete the rows that they added",
    )
    .addOption(detachOption())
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
  changesStudio(loop.command("backfill <spec-or-name> [from..to]"))
    .description("run past business dates, as their scheduled runs would have; also for a task made in Studio")
    .option("--missing", "only the dates that no run has filled; without a range, all missing dates")
    .option("--dry-run", "show the dates and what they would change; runs nothing")
    .option("--planned", "the range gives planned times, such as 2026-03-02T08..2026-03-02T11")
    .option("--newest-first", "start with the last date")
    .option(
      "--concurrency <n>",
      "how many rounds at a time, or runs in Studio (default: the spec's; 1 in Studio)",
      count,
    )
    .option("--redo", "run dates again even if the loop is not known to be repeatable")
    .option("--allow-future", "also run dates that have not ended")
    .option("--in-studio", "use Studio's own backfill job, which continues when this computer is off")
    .addOption(paramOption())
    .addOption(detachOption())
    .option("--wait-seconds <n>", "how long to wait for Studio's job (default: 1500)", seconds)
    .addHelpText(
      "after",
      example(
        "cz-studio loop backfill nightly.yaml 2026-03-01..2026-03-31 --dry-run",
        "cz-studio loop backfill nightly.yaml --missing",
      ),
    )
    .action(
      act(async (context, which: string, range: string | undefined, flags: BackfillFlags) =>
        (await dates()).backfillDates(context, which, range, flags),
      ),
    );
  changesStudio(loop.command("rerun <run-id...>"))
    .description("ask Studio to rerun scheduled or backfill runs that failed, in any task")
    .option("--redo", "also rerun a run that succeeded, or whose date another run has filled")
    .option("--wait-seconds <n>", "how long to wait for them all (default: 1500)", seconds)
    .addHelpText("after", example("cz-studio loop rerun 1003"))
    .action(act(async (context, ids: string[], flags: RerunOptions) => (await dates()).rerun(context, ids, flags)));
  readsStudio(loop.command("status <spec-or-name>"))
    .description("show the latest run and the missing dates of a loop or a Studio task")
    .addHelpText("after", example("cz-studio loop status load_orders_by_day"))
    .action(act(async (context, which: string) => (await manage()).status(context, which)));
  readsStudio(loop.command("runs [spec-or-name]"))
    .description("list the runs of a loop or a Studio task, newest first")
    .option("--failed", "only recent runs that failed; without a name, in the whole workspace")
    .option("--since <time>", "with --failed: runs that ended since then: 6h, today, or a date or time (default: 7d)")
    .option("--limit <n>", "how many runs to list", count, 20)
    .addHelpText("after", example("cz-studio loop runs load_orders_by_day", "cz-studio loop runs --failed"))
    .action(
      act(async (context, which: string | undefined, flags: RunsFlags, command: Command) =>
        flags.failed
          ? (await manage()).failedRuns(context, which, flags, placeFlags(command.optsWithGlobals()))
          : (await manage()).runs(context, which, flags),
      ),
    );
  readsStudio(loop.command("logs <spec-or-name> [run-id]"))
    .description("show one run's rounds and log (default: the latest)")
    .addHelpText("after", example("cz-studio loop logs load_orders_by_day"))
    .action(
      act(async (context, which: string, runId: string | undefined) => (await manage()).logs(context, which, runId)),
    );
  readsStudio(loop.command("list"))
    .description("list the loops created or run from this computer, each with its latest run and missing dates")
    .addHelpText("after", example("cz-studio loop list"))
    .action(act(async (context) => (await manage()).list(context)));
  changesStudio(loop.command("stop <spec-or-name> [run-id]"))
    .description("stop the loop's active runs; its schedule stays")
    .addHelpText("after", example("cz-studio loop stop load_orders_by_day"))
    .action(
      act(async (context, which: string, runId: string | undefined) => (await manage()).stop(context, which, runId)),
    );
  changesStudio(loop.command("unpublish <spec-or-name>"))
    .description("take the loop off Studio's schedule, which erases its runs there")
    .option("--yes", "do not ask first; the run history is lost")
    .addHelpText("after", example("cz-studio loop unpublish load_orders_by_day --yes"))
    .action(
      act(async (context, which: string, flags: { yes?: boolean }) =>
        (await manage()).unpublish(context, which, flags),
      ),
    );
  loop
    .command("import <file>")
    .description("turn a DataWorks FlowSpec export into a spec, and list what was not imported")
    .option("--node <name>", "which loop, if the export holds several")
    .option("--out <file>", "save the spec there; the file must not exist")
    .addHelpText("after", example("cz-studio loop import export.json --out loop.yaml"))
    .action(act(async (_, file: string, flags: ImportFlags) => (await local()).importFile(file, flags)));
}
