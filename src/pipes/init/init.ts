import { existsSync, mkdirSync, statSync, writeFileSync } from "node:fs";
import { dirname, relative, resolve } from "node:path";
import { asFailure, badInput } from "../../support/failure.ts";
import type { Hint } from "../../support/hint.ts";
import { isSpecPath, SpecFile } from "../../support/parsing/spec-file.ts";
import type { Changes } from "../changes/formats.ts";
import { readSamples, warningInto } from "../samples/read.ts";
import { bareName, nameFault, type Pipe, warningsOf } from "../spec/model.ts";
import { readPipe } from "../spec/read-pipe.ts";
import type { Shape } from "./change-events.ts";
import { type ProposedColumn, proposeColumns } from "./propose.ts";
import type { CurrentOptions, ProposedCurrent } from "./propose-current.ts";
import { type SpecHead, specText } from "./spec-text.ts";

export interface InitOptions extends CurrentOptions {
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
  changes?: Changes;
  current?: ProposedCurrent;
  columns: ProposedColumn[];
  next: Hint;
  warnings: string[];
}

const ONLY_A_LOG =
  "The table will be a log of changes. For a table that equals the source table, write the spec with --current TABLE";

/** Where the settings point. */
export interface InitPlace {
  workspace?: string;
  schema?: string;
}

/** Writes a new spec, with the columns that fit the samples. */
export async function initPipe(samples: string, options: InitOptions, place: InitPlace = {}): Promise<InitResult> {
  const { out } = options;
  if (!/\.ya?ml$/i.test(out))
    throw badInput(`--out ${out} must end in .yaml${isSpecPath(out) ? ", since the spec has comments" : ""}`);
  if (existsSync(out)) throw badInput(`${out} exists already`, "Choose another --out, or edit that spec.");
  const fault = [options.table, options.name, options.current].map((name) => name && nameFault(name)).find(Boolean);
  if (fault) throw badInput(fault);
  const guesses = new Set<string>();
  const proposal = await proposeColumns(
    readSamples(samples, { lists: options.arrayMessages ? "whole" : undefined, onForm: warningInto(guesses) }),
    options,
  );
  if (proposal.messages === 0) throw badInput(`${samples} holds no message`);

  const text = specText(headOf(samples, options, place), { ...proposal, comments: [...guesses, ...proposal.comments] });
  const pipe = await readBack(out, text);
  mkdirSync(dirname(out), { recursive: true });
  writeFileSync(out, text, { flag: "wx" });
  const { shape, messages, columns, changes, current } = proposal;
  return {
    spec_file: resolve(out),
    name: pipe.name,
    group_id: pipe.kafka.groupId,
    shape,
    messages,
    changes,
    current,
    columns,
    next: { text: "See what would load, before you create the pipe:", command: ["pipe", "preview", out] },
    warnings: [...guesses, ...warningsOf(pipe), ...proposal.warnings, ...(changes && !current ? [ONLY_A_LOG] : [])],
  };
}

function headOf(samples: string, options: InitOptions, place: InitPlace): SpecHead {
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
      groupId: options.groupId ?? defaultGroup(table, place),
      sasl: sasl || undefined,
    },
    samples: statSync(samples).isFile() && !samples.startsWith("/dev/") ? fromSpec(samples) : undefined,
    startFrom: options.startFrom ?? "earliest",
  };
}

/**
 * A group's position says how far one table has been filled. Tables of one name in two workspaces or schemas must not
 * share it, or each would get only some of the messages.
 */
function defaultGroup(table: string, place: InitPlace): string {
  const inSettings = place.schema?.toLowerCase() === "public" ? undefined : place.schema;
  const [name, schema = inSettings, workspace = place.workspace] = table.split(".").reverse();
  return ["lakehouse", workspace, schema, name].filter(Boolean).join("_").toLowerCase();
}

/** The flags are checked as the spec's keys are, before there is a file. */
async function readBack(out: string, text: string): Promise<Pipe> {
  try {
    return await readPipe(new SpecFile(out, text));
  } catch (error) {
    const { message, advice } = asFailure(error);
    throw badInput(`Nothing was written. ${message.slice(out.length).replace(/^ line \d+: /, "")}`, advice);
  }
}
