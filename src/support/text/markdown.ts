export interface Fence {
  /** The word after the opening backticks, in lower case. */
  language: string;
  text: string;
  /** The line before the fence. */
  heading: string;
}

/** A fence longer than any run of backticks in the text, so the text cannot close it. */
export function fence(language: string, text: string): string {
  let longest = 2;
  for (const [run] of text.matchAll(/`{3,}/g)) longest = Math.max(longest, run.length);
  const marks = "`".repeat(longest + 1);
  return `${marks}${language}\n${text}\n${marks}`;
}

/** The closed fences of a Markdown text, in order. */
export function readFences(markdown: string): Fence[] {
  const fences: Fence[] = [];
  const lines = markdown.split("\n");
  let open: { at: number; marks: string; language: string } | undefined;
  for (const [at, line] of lines.entries()) {
    const trimmed = line.trim();
    if (!open) {
      const [, marks, language = ""] = /^[^`]*(`{3,}) ?([\w-]*)$/.exec(trimmed) ?? [];
      if (marks) open = { at, marks, language: language.toLowerCase() };
    } else if (trimmed.startsWith(open.marks) && /^`+$/.test(trimmed)) {
      const text = lines.slice(open.at + 1, at).join("\n");
      fences.push({ language: open.language, text, heading: lines[open.at - 1] ?? "" });
      open = undefined;
    }
  }
  return fences;
}
