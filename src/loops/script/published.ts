// A script in Studio may have been made by an earlier release.
import { placeIn, settingIn } from "../../sql/session-statements.ts";
import type { Hint } from "../../support/hint.ts";
import type { Loop } from "../spec/model.ts";
import { SCRIPT_HEADER } from "./log.ts";
import { loopDigest, stampOf } from "./stamp.ts";
import { loopStatements } from "./steps.ts";

/** Whether the code runs this loop, whichever release compiled it. */
export async function isScriptOf(code: string, loop: Loop): Promise<boolean> {
  const stamp = stampOf(code);
  if (stamp) return !stamp.isEdited && stamp.loopDigest === loopDigest(loop);
  return isVersion1(code) && (await import("./version-1.ts")).isVersion1Of(code, loop);
}

/** A warning if publishing the script again would fix a fault. Without the loop, only faults of every script are named. */
export function republishNotice(name: string, code: string, loop?: Loop): Hint[] {
  if (!isVersion1(code)) return [];
  const faults = ["after a lost poll, it can run a statement twice", ...(loop ? version1Faults(loop) : [])];
  const text = `${name} in Studio was made by release 2.1.0, and has faults that a new script does not: ${faults.join("; ")}.`;
  if (!loop) return [`${text} Create it again from its spec, with --replace and --publish`];
  return [{ text: `${text} To fix them, run:`, command: replaceCommand(loop) }];
}

export function replaceCommand({ specPath, schedule }: Loop): string[] {
  return ["loop", "create", specPath, "--replace", ...(schedule ? ["--publish"] : [])];
}

function isVersion1(code: string): boolean {
  return code.startsWith(SCRIPT_HEADER) && /^STEPS = /m.test(code) && !stampOf(code);
}

function version1Faults(loop: Loop): string[] {
  const { overruled = loop, body, upstream } = loop;
  const statements = loopStatements(loop);
  const faults = {
    "a step runs even if the step that writes its table has failed": body.some(({ after, needs = [] }) =>
      needs.some((name) => !after.includes(name)),
    ),
    "rounds that share a table run together": overruled.concurrency > loop.concurrency,
    "it goes on after a failed round that later rounds depend on": overruled.onFailure !== loop.onFailure,
    "it can hang at its start": overruled.concurrency > 1 && !upstream,
    "it ignores the workspace in USE": statements.some((one) => placeIn(one)?.workspace),
    "it sends the quotes around a set value": statements.some(
      (one) => settingIn(one) && one.tokens.at(-1)?.kind === "string",
    ),
  };
  return Object.entries(faults).flatMap(([fault, applies]) => (applies ? [fault] : []));
}
