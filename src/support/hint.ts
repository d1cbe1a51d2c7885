/** Advice that ends in a cz-studio command. The text leads up to it: "Fix the cause, then run:". */
export interface CommandHint {
  /** What to do first, such as the hint of the failure that caused this one. */
  before?: Hint;
  text: string;
  /** The arguments, without the flags that say which Studio. */
  command: string[];
}

/** What to do next. It is also the form of a warning. */
export type Hint = string | CommandHint;

export function shellWord(text: string): string {
  return /^[\p{L}\p{N}_@%+=:,./-]+$/u.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

/** The command as a shell reads it. `studioFlags` say which Studio, so that a pasted command cannot reach another. */
export function commandText({ command }: CommandHint, studioFlags: string[] = []): string {
  return `cz-studio ${shellArguments(command, studioFlags)}`;
}

export function shellArguments(args: string[], studioFlags: string[]): string {
  const own = args.filter((arg) => arg !== "--sandbox" || !studioFlags.includes(arg));
  return [...own, ...studioFlags].map(shellWord).join(" ");
}

export function hintText(hint: Hint, studioFlags?: string[]): string {
  if (typeof hint === "string") return hint;
  const own = `${hint.text} ${commandText(hint, studioFlags)}`;
  if (!hint.before) return own;
  // A command ends its line, so that it can be copied.
  return `${hintText(hint.before, studioFlags)}${typeof hint.before === "string" ? " " : "\n"}${own}`;
}

/** A sentence, followed by a hint that keeps its command. */
export function hintAfter(sentence: string, hint: Hint | undefined): Hint {
  if (typeof hint === "object") return { ...hint, before: hintAfter(sentence, hint.before) };
  return hint ? `${sentence} ${hint}` : sentence;
}
