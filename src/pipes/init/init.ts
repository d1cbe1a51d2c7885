import { existsSync, mkdirSync, statSync, writeFileSync } from "node:fs";
import { dirname, relative, resolve } from "node:path";
import { asFailure, badInput } from "../../support/failure.ts";
import { isSpecPath, SpecFile } from "../../support/parsing/spec-file.ts";
import { readSamples, warningInto } from "../samples/read.ts";
import { bareName, type Pipe } from "../spec/model.ts";
import { readPipe } from "../spec/read-pipe.ts";
import type { Shape } from "./change-events.ts";
import { type ProposedColumn, proposeColumns } from "./propose.ts";
import { type SpecHead, specText } from "./spec-text.ts";

export interface InitOptions {
  out: string;
  table: string;
  cluster: string;
  brokers: string;
  topic: string;
  name?: string;
  groupId?: string;
  startFrom?: string;
  saslUsername?: string;
  saslPasswordFile?: string;
  saslPasswordEnv?: string;
  /** A file that is one JSON list is one message. */
  arrayMessages?: boolean;
}

export interface InitResult {
  spec_file: string;
  name: string;
  group_id: string;
  shape: Shape;
  messages: number;
  columns: ProposedColumn[];
  next: string;
  warnings: string[];
}

/** Writes a new spec, with the columns that the samples call for. */
export async function initPipe(samples: string, options: InitOptions): Promise<InitResult> {
  const { out } = options;
  if (!/\.ya?ml$/i.test(out))
    throw badInput(`--out ${out} must end in .yaml${isSpecPath(out) ? ", since the spec has comments" : ""}`);
  if (existsSync(out))
    throw badInput(
      `${out} exists already`,
      "Choose another --out. To add new keys to a spec, use pipe check --add-columns.",
    );
  const guesses = new Set<string>();
  const proposal = await proposeColumns(
    readSamples(samples, { lists: options.arrayMessages ? "whole" : undefined, onForm: warningInto(guesses) }),
  );
  if (proposal.messages === 0) throw badInput(`${samples} holds no message`);

  const text = specText(headOf(samples, options), { ...proposal, comments: [...guesses, ...proposal.comments] });
  const pipe = await readBack(out, text);
  mkdirSync(dirname(out), { recursive: true });
  writeFileSync(out, text, { flag: "wx" });
  const { shape, messages, columns } = proposal;
  return {
    spec_file: resolve(out),
    name: pipe.name,
    group_id: pipe.kafka.groupId,
    shape,
    messages,
    columns,
    next: `pipe preview ${out}, then pipe create ${out}`,
    warnings: [...guesses, ...pipe.warnings, ...proposal.warnings],
  };
}

function headOf(samples: string, options: InitOptions): SpecHead {
  const { out, table, cluster, brokers, topic, saslUsername, saslPasswordFile, saslPasswordEnv } = options;
  const fromSpec = (path: string): string => relative(dirname(resolve(out)), resolve(path));
  const hasLogin = saslUsername ?? saslPasswordFile ?? saslPasswordEnv;
  if (hasLogin && (!saslUsername || !saslPasswordFile === !saslPasswordEnv))
    throw badInput("SASL needs --sasl-username, and one of --sasl-password-file and --sasl-password-env");
  const sasl = saslUsername && {
    username: saslUsername,
    passwordFile: saslPasswordFile && fromSpec(saslPasswordFile),
    passwordEnv: saslPasswordEnv,
  };
  return {
    name: options.name ?? `${table.slice(0, table.lastIndexOf(".") + 1)}pipe_${bareName(table)}`,
    table,
    cluster,
    kafka: {
      brokers: brokers.trim().split(/[\s,，]+/),
      topic,
      // Named after the table, since a group's position says how far that table has been filled.
      groupId: options.groupId ?? `lakehouse_${table.toLowerCase().replaceAll(".", "_")}`,
      sasl: sasl || undefined,
    },
    samples: statSync(samples).isFile() && !samples.startsWith("/dev/") ? fromSpec(samples) : undefined,
    startFrom: options.startFrom ?? "earliest",
  };
}

/** The flags are checked as the spec's keys are, before there is a file. */
async function readBack(out: string, text: string): Promise<Pipe> {
  try {
    return await readPipe(new SpecFile(out, text));
  } catch (error) {
    const { message, hint } = asFailure(error);
    throw badInput(`Nothing was written. ${message.slice(out.length).replace(/^ line \d+: /, "")}`, hint);
  }
}
