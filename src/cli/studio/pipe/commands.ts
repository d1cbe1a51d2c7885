import { type Command, Option } from "commander";
import type { Load } from "../../../pipes/ddl/sizing.ts";
import { type Act, example } from "../../call/context.ts";
import { nonBlank, period, wholeNumber } from "../../call/flags.ts";
import type { PreviewFlags } from "./local.ts";
import type { PipeFlags } from "./remote.ts";

const YES = ["--yes", "do not ask first"] as const;
const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export function addPipeCommands(program: Command, act: Act): void {
  const pipe = program
    .command("pipe")
    .description("from sample Kafka messages to a running, tuned, safely rebuilt pipe")
    .addHelpText("after", example("cz-studio pipe plan pipe.yaml --sql"));
  const add = (usage: string, description: string, call: string): Command =>
    pipe
      .command(usage)
      .description(description)
      .addHelpText("after", example(`cz-studio pipe ${call}`));

  const local = (): Promise<typeof import("./local.ts")> => import("./local.ts");
  add("infer <samples>", "find the columns in JSON Lines, a JSON array or kcat -J output", "infer orders.jsonl").action(
    act(async (_, samples: string) => (await local()).infer(samples)),
  );
  add("plan <spec>", "show the statements that create would send", "plan pipe.yaml --sql")
    .option("--sql", "print them as a script")
    .action(act(async (_, spec: string, flags: { sql?: boolean }) => (await local()).plan(spec, flags)));
  add("preview <spec>", "run the pipe's SELECT over the samples, on DuckDB", "preview pipe.yaml")
    .option("--samples <file>", "the messages, for a spec that lists its columns")
    .option("--limit <n>", "how many messages", wholeNumber(1), 100)
    .action(act(async (_, spec: string, flags: PreviewFlags) => (await local()).preview(spec, flags)));
  add("lint <file>", "check pipes written in SQL", "lint pipes.sql").action(
    act(async (_, file: string) => (await local()).lint(file)),
  );
  add("size", "work out the cluster size and the batch size", "size --partitions 10 --peak-per-partition 250000")
    .requiredOption("--partitions <n>", "the topic's partitions", wholeNumber(1))
    .requiredOption(
      "--peak-per-partition <n>",
      "messages in one partition in one batch interval, at the peak",
      wholeNumber(1),
    )
    .option("--cluster-size <n>", "the cluster that you have", wholeNumber(1))
    .action(act(async (_, load: Load) => (await local()).size(load)));
  add("monitor <spec>", "print queries for the job history and for end-to-end latency", "monitor pipe.yaml").action(
    act(async (context, spec: string) => (await local()).monitor(context, spec)),
  );

  type RemoteName = "probe" | "create" | "pause" | "resume" | "drop" | "status" | "tune" | "rebuild";
  const remote = (name: RemoteName, argument: string, description: string, call: string): Command =>
    add(`${name} ${argument}`, description, `${name} ${call}`)
      .addOption(
        new Option("--via <way>", "sql runs the statements as SQL jobs, with no model in between").choices([
          "agent",
          "sql",
        ]),
      )
      .option("--send-secret-to-agent", "let a SASL password go into the agent's stored conversation")
      .action(
        act(async (context, which: string, flags: PipeFlags) =>
          (await import("./remote.ts"))[name](context, which, flags),
        ),
      );
  remote("probe", "<spec>", "check the connection to Kafka, and save sample messages", "pipe.yaml --out samples.jsonl")
    .option("--out <file>", "where to save them (default: the spec's samples, if that file is not there yet)")
    .option("--limit <n>", "how many messages (default: 20)", wholeNumber(1));
  remote("create", "<spec>", "create the cluster, table and pipe; a repeat changes nothing", "pipe.yaml").option(
    "--trigger",
    "resume the pipe if it exists and is paused",
  );
  remote("pause", "<spec-or-name>", "stop loading, and keep the position", "pipe_orders");
  remote("resume", "<spec-or-name>", "go on loading", "pipe_orders");
  remote(
    "drop",
    "<spec-or-name>",
    "drop the pipe; its table and its group's position stay",
    "pipe_orders --yes",
  ).option(...YES);
  remote(
    "status",
    "<spec-or-name>",
    "read the lag several times, and give a verdict",
    "pipe_orders --readings 5 --every-seconds 60",
  )
    .option("--readings <n>", "how many times to read (default: 3)", wholeNumber(1))
    .option("--every-seconds <n>", "the time between readings (default: 1)", period);
  remote(
    "tune",
    "<spec-or-name>",
    "change properties, and read them back; with no flags, apply the spec's",
    "pipe_orders --batch-size 1000000",
  )
    .option("--batch-size <n>", "messages from each partition in a batch", wholeNumber(1))
    .option("--interval-seconds <n>", "the time between batches", wholeNumber(1))
    .option("--cluster <name>", "the virtual cluster", nonBlank)
    .option("--max-skip-batches <n>", "MAX_SKIP_BATCH_COUNT_ON_ERROR", wholeNumber(0))
    .option("--split-every <n>", "messages for each task", wholeNumber(1))
    .option("--hint <key=value>", "one key of COPY_JOB_HINT; the others are kept", collect);
  remote("rebuild", "<spec>", "change the pipe's logic without losing or repeating a message", "pipe.yaml --yes")
    .option(...YES)
    .option("--allow-new-position", "accept a changed topic or group, which loses the position");
}
