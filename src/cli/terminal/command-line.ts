// A suggested command starts as this call did, so that it can be pasted.
import { basename, relative } from "node:path";
import { shellArguments, shellWord } from "../../support/hint.ts";

/** How this call was typed. */
export interface TypedCall {
  /** Such as `cz-studio`, or `node scripts/cz-studio.mjs`. */
  program: string;
  /** The flags that say which Studio. */
  flags: string[];
}

export function typedProgram(script: string, folder: string, isUnderNpx: boolean): string {
  if (!script.endsWith(".mjs")) return `${isUnderNpx ? "npx " : ""}${basename(script)}`;
  const near = relative(folder, script);
  return `node ${shellWord(near.length < script.length ? near : script)}`;
}

export function commandLine({ program, flags }: TypedCall, args: string[]): string {
  return `${program} ${shellArguments(args, flags)}`;
}
