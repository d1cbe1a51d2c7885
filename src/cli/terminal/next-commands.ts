// Hints name commands briefly, for any reader. A person gets each in full, ready to paste.
import { basename, relative } from "node:path";
import { shellWord } from "../../support/hint.ts";

/** How this call was typed. */
export interface Typed {
  /** Such as `cz-studio`, or `node scripts/cz-studio.mjs`. */
  program: string;
  /** Those that say which Studio, and so must be given again. */
  flags: string[];
  /** The command's group and name, such as `loop run`. */
  command?: string;
  /** The spec or the name that it was given. */
  subject?: string;
}

export function typedProgram(script: string, folder: string, isUnderNpx: boolean): string {
  if (!script.endsWith(".mjs")) return `${isUnderNpx ? "npx " : ""}${basename(script)}`;
  const near = relative(folder, script);
  return `node ${shellWord(near.length < script.length ? near : script)}`;
}

export function commandLine({ program, flags }: Typed, args: string[]): string {
  return [
    program,
    ...[...args.filter((arg) => arg !== "--sandbox" || !flags.includes(arg)), ...flags].map(shellWord),
  ].join(" ");
}

const NEED_A_SPEC = "loop (?:plan|rehearse|create)|pipe (?:preview|probe|check|create|rebuild|monitor)";
const TAKE_A_NAME = "loop (?:runs|run|status|logs|stop|unpublish)|pipe (?:status|tune|pause|resume)";
const COMMAND = `${NEED_A_SPEC}|${TAKE_A_NAME}|loop list|pipe list|workspace list|(?<=cz-studio )doctor`;
/** A flag, or a word that prose would not have: a path, an id, a number, a name with an underscore or in Chinese. */
const ARGUMENT = String.raw`--[a-z-]+|(?=[^\s,;]*(?:[\d_/\P{ASCII}]|\.\w))[^\s,;]*[^\s,;.]`;
const NAME_OF_A_RUN = String.raw`(?<=cz-studio loop run )\S+(?= (?:--|\d))`;
const isSpec = (word: string): boolean => /\.(ya?ml|json[5c]?)$|[\\/]/i.test(word);

export type AdviceLine = { words: string } | { args: string[] };

/** A command after a colon moves to its own line. Others stay in their sentence, and follow it in full. */
export function readAdvice(advice: string, { subject }: Typed, name: string | undefined): AdviceLine[] {
  const known = [subject, name].flatMap((word) =>
    word ? `${word.replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&")}(?![\\w-])` : [],
  );
  const argument = [...known, NAME_OF_A_RUN, ARGUMENT].join("|");
  const mention = new RegExp(`(: )?(?:cz-studio )?\\b(${COMMAND})\\b((?: (?:${argument}))*)(\\.(?: |$))?`, "gu");
  const lines: AdviceLine[] = [];
  const later = new Map<string, AdviceLine>();
  let from = 0;
  const mentions = [...advice.matchAll(mention)];
  for (const { 0: whole, 1: colon, 2: command = "", 3: rest = "", 4: stop, index } of mentions) {
    // A guess at a whole run's arguments could repeat work.
    if (command === "loop run" && !rest) continue;
    const args = completed(command, rest.match(new RegExp([...known, "\\S+"].join("|"), "gu")) ?? [], subject);
    const after = advice.slice(index + whole.length);
    // "pipe list shows them." reads as "This shows them:", over the command.
    if (mentions.length === 1 && index === 0 && /^ [a-z]+s [^.]*\.?$/.test(after))
      return [{ words: `This${after.replace(/\.$/, "")}:` }, { args }];
    if (!(colon || index === 0) || (after && !stop)) {
      later.set(args.join(" "), { args });
      continue;
    }
    lines.push({ words: colon ? `${advice.slice(from, index).replaceAll("cz-studio ", "")}:` : "Next:" }, { args });
    from = index + whole.length;
  }
  const tail = advice.slice(from).replaceAll("cz-studio ", "");
  return [...lines, ...(tail ? [{ words: tail }] : []), ...later.values()];
}

function completed(command: string, given: string[], subject: string | undefined): string[] {
  const needsSpec = new RegExp(NEED_A_SPEC).test(command);
  const lacksSubject = (needsSpec || new RegExp(TAKE_A_NAME).test(command)) && (given[0] ?? "--").startsWith("--");
  const usable = subject && (!needsSpec || isSpec(subject)) ? subject : needsSpec ? "SPEC" : "NAME";
  const value = given.at(-1) === "--split-every" ? ["N"] : [];
  return [...command.split(" "), ...(lacksSubject ? [usable] : []), ...given, ...value];
}
