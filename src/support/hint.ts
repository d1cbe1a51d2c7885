/** Advice that ends in a cz-studio command. The text leads up to it: "Fix the cause, then run:". */
export interface CommandHint {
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
  return typeof hint === "string" ? hint : `${hint.text} ${commandText(hint, studioFlags)}`;
}
