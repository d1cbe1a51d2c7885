import type { Command } from "commander";
import type { Hint } from "../../support/hint.ts";
import type { Reason } from "../../support/reasons.ts";
import { redact } from "../../support/secrets/redact.ts";
import type { Outcome } from "../call/context.ts";
import { placeFlags, type StudioFlags } from "../call/flags.ts";
import { printResult } from "../results/output.ts";
import { type CallLog, hintsOf, type Result } from "../results/result.ts";
import { type TypedCall, typedProgram } from "../terminal/command-line.ts";
import { printParts } from "../terminal/questions.ts";
import { facts, good, list, type Screen, warn } from "../terminal/screen.ts";

interface OutputFlags extends StudioFlags {
  json?: boolean;
  maxChars?: number;
}

const WRONG_CALL_REASONS: Reason[] = ["BAD_INPUT", "BAD_SPEC", "TOO_LARGE", "CONFIRMATION_REQUIRED"];

/** Prints for a program or for a person, and returns the exit code. A result that `--once` kept has no outcome. */
export async function printStudioResult(
  result: Result,
  command: Command,
  log: CallLog,
  outcome: Outcome = { fields: {}, screen: () => (result.replayed ? replayScreen(result) : detachedScreen(result)) },
): Promise<number> {
  const { screen, raw } = outcome;
  const { json, maxChars } = command.optsWithGlobals<OutputFlags>();
  if (json || (!process.stdout.isTTY && raw === undefined)) await printResult(result, maxChars);
  else if (raw === undefined) await printPage(screen?.() ?? {}, result, command, hintsOf(outcome, log));
  else {
    process.stdout.write(`${redact(raw)}\n`);
    if (process.stderr.isTTY) await printParts([list((result.warnings as string[]).map(warn))], process.stderr);
  }
  const reason = reasonOf(result);
  return reason === undefined ? 0 : WRONG_CALL_REASONS.includes(reason) && result.delivery === "not_sent" ? 2 : 1;
}

function reasonOf({ error }: Result): Reason | undefined {
  return (error as { reason: Reason } | undefined)?.reason;
}

async function printPage(screen: Screen, result: Result, command: Command, hints: Hint[]): Promise<void> {
  const { drawPage, windowOf } = await import("../terminal/draw/page.ts");
  // Someone who has just said no needs no advice on --yes.
  const wasRefused = reasonOf(result) === "CONFIRMATION_REQUIRED" && process.stdin.isTTY && process.stderr.isTTY;
  const page = wasRefused
    ? "Not confirmed, so nothing was changed."
    : drawPage(screen, result, windowOf(process.stdout), typedAs(command), hints);
  process.stdout.write(`${page}\n`);
}

function typedAs(command: Command): TypedCall {
  return {
    program: typedProgram(process.argv[1] ?? "cz-studio", process.cwd(), process.env.npm_command === "exec"),
    flags: placeFlags(command.optsWithGlobals<StudioFlags>()),
  };
}

/** A detached process does the work, and only its result is here. */
function detachedScreen({ ok, name, run_id, status }: Result): Screen {
  if (!ok) return {};
  if (status !== "running")
    return { verdict: good(status === "nothing_to_do" ? `${name} has nothing to run` : `${name} ${status}`) };
  return {
    verdict: good(`${name} has started, and continues in the background`),
    about: [`run ${run_id}`],
    next: [{ why: "See how far it is", args: ["loop", "status", String(name)] }],
  };
}

function replayScreen({ ok, name, task_id, run_id, status, evidence }: Result): Screen {
  const kept = Object.entries({ name, task: task_id, run: run_id, status, evidence });
  return {
    verdict: good(
      `Nothing was sent: the first call with this --once key ${ok ? "did the work" : "ended in this error"}`,
    ),
    body: [facts(Object.fromEntries(kept.filter((entry): entry is [string, string] => typeof entry[1] === "string")))],
  };
}
