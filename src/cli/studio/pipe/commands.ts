import type { Command } from "commander";
import type { Load } from "../../../pipes/health/sizing.ts";
import type { InitOptions } from "../../../pipes/init/init.ts";
import { type Act, example } from "../../call/context.ts";
import { nonBlank, period, wholeNumber } from "../../call/flags.ts";
import { changesStudio, readsStudio } from "../../call/route-flags.ts";
import type { PreviewFlags } from "./local.ts";
import type { PipeFlags } from "./remote.ts";

const YES = ["--yes", "do not ask first"] as const;
const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export function addPipeCommands(program: Command, act: Act): void {
  const pipe = program
    .command("pipe")
    .description("load a Kafka topic into a table, and check, tune and rebuild the pipe")
    .addHelpText("after", example("cz-studio pipe plan pipe.yaml --sql"));
  const add = (usage: string, description: string, call: string): Command =>
    pipe
      .command(usage)
      .description(description)
      .addHelpText("after", example(`cz-studio pipe ${call}`));

  const local = (): Promise<typeof import("./local.ts")> => import("./local.ts");
  add(
    "init <samples>",
    "write a spec, with columns to edit, from sample messages",
    "init orders.jsonl --out pipe.yaml --table ods_orders --cluster ingest --brokers kafka:9092 --topic orders",
  )
    .requiredOption("--out <file>", "the new spec", nonBlank)
    .requiredOption("--table <name>", "the table to fill, with or without its schema", nonBlank)
    .requiredOption("--cluster <name>", "the virtual cluster", nonBlank)
    .requiredOption("--brokers <list>", "host:port, with commas between several", nonBlank)
    .requiredOption("--topic <name>", "the Kafka topic", nonBlank)
    .option("--current <table>", "for change data: also keep this table equal to the source table", nonBlank)
    .option(
      "--key <columns>",
      "the current table's key columns, with commas (default: the key that the messages name)",
      nonBlank,
    )
    .option("--source <table>", "the source table, if the topic holds several", nonBlank)
    .option("--name <name>", "the pipe's name (default: pipe_TABLE)", nonBlank)
    .option("--group-id <id>", "the consumer group (default: lakehouse_, the workspace and the table's name)", nonBlank)
    .option("--start-from <where>", "earliest (the default), latest, or a time with its zone", nonBlank)
    .option("--sasl-username <name>", "Kafka's user", nonBlank)
    .option("--sasl-password-file <file>", "the file that holds Kafka's password", nonBlank)
    .option("--sasl-password-env <name>", "the environment variable that holds Kafka's password", nonBlank)
    .option("--array-messages", "if the file is one JSON list, read it as one message")
    .action(
      act(async (context, samples: string, options: InitOptions) => (await local()).init(context, samples, options)),
    );
  add("infer <samples>", "show the columns that a spec without columns would get", "infer orders.jsonl").action(
    act(async (_, samples: string) => (await local()).infer(samples)),
  );
  add("plan <spec>", "show the statements that create would send", "plan pipe.yaml --sql")
    .option("--sql", "print them as a script")
    .action(act(async (_, spec: string, flags: { sql?: boolean }) => (await local()).plan(spec, flags)));
  add("preview <spec>", "show the samples as rows, and report every value that would be lost", "preview pipe.yaml")
    .option("--samples <file>", "the messages, for a spec that lists its columns")
    .option("--limit <n>", "how many rows to show (default: 100, or on a terminal what fits)", wholeNumber(1))
    .action(act(async (context, spec: string, flags: PreviewFlags) => (await local()).preview(context, spec, flags)));
  add("lint <file>", "check pipes written in SQL", "lint pipes.sql").action(
    act(async (_, file: string) => (await local()).lint(file)),
  );
  add("size", "calculate the cluster size and the batch size", "size --partitions 10 --peak-per-partition 250000")
    .requiredOption("--partitions <n>", "the topic's partitions", wholeNumber(1))
    .requiredOption(
      "--peak-per-partition <n>",
      "messages in one partition in one batch interval, at the peak",
      wholeNumber(1),
    )
    .option("--cluster-size <n>", "the size of your current cluster", wholeNumber(1))
    .action(act(async (_, load: Load) => (await local()).size(load)));
  add("monitor <spec>", "print queries for the job history and for end-to-end latency", "monitor pipe.yaml").action(
    act(async (context, spec: string) => (await local()).monitor(context, spec)),
  );

  const reads = ["probe", "check", "list", "status"] as const;
  type RemoteName = (typeof reads)[number] | "create" | "pause" | "resume" | "drop" | "tune" | "rebuild";
  const remote = (name: RemoteName, argument: string, description: string, call: string): Command =>
    (reads.some((read) => read === name) ? readsStudio : changesStudio)(
      add(`${name} ${argument}`.trim(), description, `${name} ${call}`.trim()),
    )
      .option("--send-secret-to-agent", "let a SASL password go into the agent's stored conversation")
      .action(
        act(async (context, which: string, flags: PipeFlags) =>
          (await import("./remote.ts"))[name](context, which, flags),
        ),
      );
  remote("probe", "<spec>", "check the connection to Kafka, and save recent records", "pipe.yaml --out samples.jsonl")
    .option("--out <file>", "where to save them (default: the spec's samples, if that file is not there yet)")
    .option("--limit <n>", "how many messages (default: 20)", wholeNumber(1));
  remote("check", "<spec>", "compare the pipe and its table with the spec and the topic", "pipe.yaml --since 7d")
    .option("--since <time>", "audit the table from then on: 6h, 7d, yesterday, or a date or time (default: 1d)")
    .option("--limit <n>", "how many recent messages to compare value by value (default: 200)", wholeNumber(1))
    .option("--add-columns", "write a column for each new key into the spec; rebuild then loads it");
  remote("list", "", "show the schema's pipes and their states", "");
  remote("create", "<spec>", "create the cluster, table and pipe; a repeat changes nothing", "pipe.yaml").option(
    "--trigger",
    "resume the pipe if it exists and is paused",
  );
  remote("pause", "<spec-or-name>", "stop loading, and keep the position", "pipe_orders");
  remote("resume", "<spec-or-name>", "continue loading", "pipe_orders");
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
    .option("--max-skip-batches <n>", "the pipe's MAX_SKIP_BATCH_COUNT_ON_ERROR property", wholeNumber(0))
    .option("--split-every <n>", "messages for each task", wholeNumber(1))
    .option("--hint <key=value>", "one key of COPY_JOB_HINT; the others are kept", collect);
  remote("rebuild", "<spec>", "change the pipe's logic without losing or repeating a message", "pipe.yaml --yes")
    .option(...YES)
    .option("--allow-new-position", "accept a changed topic or group, which loses the position")
    .option("--allow-loss", "accept losing settings that the spec lacks, such as a WHERE");
}
