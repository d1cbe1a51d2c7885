// Commands that evaluate text, however well it was quoted. An outline is a command so far, with `Q` for each quoted part.

const SHELL = "(?:ba|z|da|k)?sh";
const INTERPRETER = String.raw`(?:${SHELL}|python[\d.]*|perl|ruby|node|su)`;
const COMMAND_START = String.raw`^\s*(?:(?:if|then|elif|else|while|until|do|time|command|builtin|[!{])\s+|\w+=\S*\s+)*`;

const EVALUATES_ARGUMENTS = new RegExp(
  String.raw`(?:^|[\s/])(?:eval|ssh)\s|${COMMAND_START}(?:let|trap|watch|(?:declare|local|typeset)\s+-\w*[in]\w*)\s`,
);
/** The word being written is the script of `bash -c` or of awk, or an array's subscript. */
const IN_CODE_WORD = new RegExp(
  String.raw`(?:^|[\s/])(?:${INTERPRETER}\s(?:.*\s)?-\w*[ce]|awk(?:\s+-F\S+|\s+-[Fv]\s+\S+)*)\s+(?!-)\S*$|(?:^|\s)\w+\[[^\]\s]*$`,
);
const ARITHMETIC_TEST = "-(?:eq|ne|lt|le|gt|ge|v)";
const [AFTER_TEST, BEFORE_TEST] = [
  new RegExp(`\\s${ARITHMETIC_TEST}\\s+\\S*$`),
  new RegExp(`^\\S*\\s+${ARITHMETIC_TEST}\\s`),
];
const PIPED_TO_SHELL = new RegExp(String.raw`\|\s*${SHELL}\b`);
const READS_SCRIPT = new RegExp(String.raw`(?:^|[\s/])(?:${SHELL}|ssh|su)(?:\s|$)`);

/** Long enough for any real command, and short enough to keep the patterns quick. */
const LONGEST = 1000;

/** For a variable inside these commands, with this text before and after it on its line. */
export function isRunAgain(outlines: string[], before: string, after: string): boolean {
  const evaluates = (outline: string): boolean =>
    EVALUATES_ARGUMENTS.test(outline.slice(0, LONGEST)) || IN_CODE_WORD.test(outline.slice(-LONGEST));
  const isOperand = before.includes("[[") && (AFTER_TEST.test(before.slice(-LONGEST)) || BEFORE_TEST.test(after));
  return isOperand || PIPED_TO_SHELL.test(after) || outlines.some(evaluates);
}

/** Whether a here-document given to this command is itself a shell script. */
export function feedsInterpreter(outline: string): boolean {
  return READS_SCRIPT.test(outline);
}
