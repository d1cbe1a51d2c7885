import { existsSync } from "node:fs";
import { join } from "node:path";
import { argumentOf, type KafkaCall } from "../../pipes/ddl/parse.ts";
import { readSamples } from "../../pipes/samples/read.ts";
import type { Sample } from "../../pipes/samples/sample.ts";

/** The lines before `next` had arrived by `ms`. */
export interface Arrival {
  next: number;
  ms: number;
}

type Arrivals = (topic: string, lines: number) => Promise<Arrival[]>;

/** Kafka, as a folder of JSON Lines files. A line is a message, or a whole record as `kcat -J` prints it. */
export class Topics {
  readonly #folder: string;
  readonly #arrivals: Arrivals;

  constructor(folder: string, arrivals: Arrivals) {
    this.#arrivals = arrivals;
    this.#folder = folder;
  }

  fileOf(topic: string): string {
    return join(this.#folder, `${encodeURIComponent(topic)}.jsonl`);
  }

  /** `undefined` if the topic has a file. */
  absenceOf(topic: string): string | undefined {
    const file = this.fileOf(topic);
    return existsSync(file)
      ? undefined
      : `In the sandbox, the topic ${topic} is the file ${file}, which is missing. Put messages in it, one on each line`;
  }

  async read(topic: string): Promise<Sample[]> {
    let records: Sample[] = [];
    if (!existsSync(this.fileOf(topic))) return records;
    for await (const batch of readSamples(this.fileOf(topic), { lists: "by line", kcatOnly: true }))
      records = records.concat(batch);
    const arrivals = await this.#arrivals(topic, records.length);
    let batch = 0;
    return records.map((record, at) => {
      while ((arrivals[batch]?.next ?? Infinity) <= at) batch++;
      return { ...record, offset: record.offset ?? at, timestampMs: record.timestampMs ?? arrivals[batch]?.ms };
    });
  }

  /** What a plain SELECT gets. */
  async readRange(call: KafkaCall): Promise<Sample[]> {
    const topic = argumentOf(call, "topic") ?? "";
    const absence = this.absenceOf(topic);
    if (absence) throw new Error(absence);
    const [since, until] = [argumentOf(call, "start timestamp"), argumentOf(call, "end timestamp")];
    if (argumentOf(call, "start offsets")?.toLowerCase() === "latest" && !since) return [];
    const isInRange = ({ timestampMs = Date.now() }: Sample): boolean =>
      timestampMs >= Number(since || 0) && timestampMs < Number(until || Infinity);
    return (await this.read(topic)).filter(isInRange);
  }
}
