import type { Failure, Hint } from "../../support/failure.ts";
import type { SpecPath } from "../../support/parsing/spec-file.ts";
import type { Condition } from "../code/conditions.ts";
import type { Items } from "../code/item-list.ts";
import type { Language } from "../code/quoting/quoter.ts";
import type { Template } from "../code/template.ts";
import type { Range } from "./range.ts";

export const DEFAULT_MAX_ITERATIONS = 128;
export const MOST_ITERATIONS = 1024;

interface StepBase {
  name: string;
  after: string[];
  /** More steps that must not have failed, because they share a table with this one. It still runs if a branch skips them. */
  needs?: string[];
  /** Where the spec has it. */
  at: SpecPath;
}

export interface CodeStep extends StepBase {
  type: Language;
  code: Template;
  /** Where a character of the code is written: "orders.yaml line 12". A function, so that no digest holds it. */
  locate(offset: number): string;
}

export interface BranchStep extends StepBase {
  type: "branch";
  /** Every case that holds runs its steps. A case without `when` runs if no other does. */
  cases: { when?: Condition; run: string[] }[];
}

export interface MergeStep extends StepBase {
  type: "merge";
  /** The branches whose cases meet here. */
  closes: string[];
}

export type Step = CodeStep | BranchStep | MergeStep;

/** `--items`, `--range` and `--param`, as typed. */
export interface SpecOverrides {
  items?: string;
  range?: string;
  /** Each is NAME=VALUE. */
  param?: string[];
  /** A backfill chooses its own dates, so it gets no advice about the loop's. */
  isBackfill?: boolean;
}

/** Stored records hold digests of this object, so a key that a spec does not use stays undefined. */
export interface Loop {
  kind: "for-each" | "do-while";
  name: string;
  specPath: string;
  mode: "native" | "driven" | "script";
  place: { folder?: string; cluster?: string; schema?: string };
  /** As written. `studioCron` of studio/tasks gives the line that Studio takes. */
  schedule?: string;
  /** Names of the Studio tasks that a scheduled run waits for. */
  dependsOn?: string[];
  /** As listed, before packing. A range is listed here too, unless an end of it is a time parameter. */
  items?: Items;
  /** The names of the listed items' columns. */
  itemNames?: string[];
  range?: Range;
  upstream?: CodeStep;
  strategy: "sequential" | "parallel";
  /** 1 when sequential. */
  concurrency: number;
  maxIterations: number;
  onFailure: "stop" | "continue";
  /** The spec's own values of those three, where its tables call for others. */
  overruled?: Pick<Loop, "strategy" | "concurrency" | "onFailure">;
  /** The spec's own word. Without it, `flowOf` infers it. */
  dependsOnPast?: boolean;
  onEmpty: "succeed" | "fail";
  pack?: number;
  /** How often a step that is known to have failed is tried again, and after how long. */
  retries?: number;
  retryDelaySeconds?: number;
  /** In an order that respects `after`. */
  body: Step[];
  condition?: CodeStep;
  warnings: Hint[];
  /** What `loopIdentity` holds in place of the warnings. */
  digestedWarnings(): string[];
  /** An error that names the place in the spec. */
  error(at: SpecPath, message: string, hint?: Hint): Failure;
  /** The same spec, compiled again. */
  reread(overrides: SpecOverrides): Promise<Loop>;
}

/** The loop without the order that we inferred. Stored digests are of this. */
export function asWritten(loop: Loop): Loop {
  const body = loop.body.map(({ needs: _, ...step }) => step);
  return { ...loop, ...loop.overruled, overruled: undefined, body };
}

/** What makes two requests for a loop the same one. The files that the spec names count. Its own path and its messages do not. */
export function loopIdentity(loop: Loop): object {
  return { ...asWritten(loop), specPath: undefined, warnings: loop.digestedWarnings() };
}

/** A for-each without an input runs its body once. */
export function hasInput({ items, range, upstream }: Loop): boolean {
  return items !== undefined || range !== undefined || upstream !== undefined;
}

export function isCodeStep(step: Step): step is CodeStep {
  return step.type !== "branch" && step.type !== "merge";
}

/** Every step that holds code, in the order of running. */
export function codeSteps({ upstream, body, condition }: Loop): CodeStep[] {
  return [upstream, ...body, condition].filter((step) => step !== undefined).filter(isCodeStep);
}
