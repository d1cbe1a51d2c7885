import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { expect, test } from "vitest";
import { compileCode } from "../../../src/loops/code/template.ts";
import { render } from "../../../src/loops/code/values.ts";
import { codeTokens } from "../../../src/sql/tokens.ts";
import { runPython } from "../../helpers/python.ts";

const PIECES = [
  "'",
  '"',
  "\\",
  "`id`",
  "$(id)",
  "${HOME}",
  "${dag.offset}",
  "$&",
  "\n",
  "\r",
  " ",
  "#",
  "{",
  "}",
  "--",
  "*/",
  ";",
  "EOF",
  '"""',
  "好",
  "😀",
  "!",
  "%",
  ",",
];
const anyText = fc
  .array(fc.oneof(fc.constantFrom(...PIECES), fc.string({ unit: "binary", maxLength: 3 })), { maxLength: 8 })
  .map((pieces) => pieces.join("").replaceAll("\0", ""));
const ITEMS = ["D'Arcy", 'say "hi"', "1,5", "`id`", "", ...fc.sample(anyText, 150)];

/** `@` is the item. `undefined` when it is refused. */
function substitute(language, code, item) {
  const { parts } = compileCode(code.replaceAll("@", "${dag.foreach.current}"), language, {
    parameters: new Map(),
    warn() {},
  });
  try {
    return render(parts, { items: [item], index: 0 });
  } catch (error) {
    if (error.reason !== "BAD_INPUT") throw error;
  }
}

const RUN = {
  shell: (scripts) => execFileSync("bash", [], { input: scripts.join("\nprintf '\\0'\n") }),
  python: (scripts) =>
    runPython(["-X", "utf8", "-"], `import sys\nout = sys.stdout.write\n${scripts.join("\nout('\\0')\n")}`),
};

test.each([
  ["shell", "printf %s \\<@\\>", true],
  ["shell", 'printf %s "<@>"', true],
  ["shell", "printf %s '<@>'", true],
  ["shell", "printf %s $'<@>'", true],
  ["shell", '# don\'t @\nprintf %s "$(printf %s "<@>")"', true],
  ["shell", ": <<'END'\nit's\nEND\nx=$((1 << 2)) y=${x#\"'\"}; printf %s \"<@>\"", true],
  ["shell", "cat <<EOF | head -c -1\n<@>\nEOF", false],
  ["shell", "cat <<'EOF' | head -c -1\n<@>\nEOF", false],
  ["shell", 'printf %s "`printf %s "<@>"`"', false],
  ["shell", "eval \"printf %s '<@>'\"", false],
  ["shell", "bash -c \"printf %s '<@>'\"", false],
  ["shell", 'printf %s "${nothing:-<@>}"', false],
  ["shell", 'printf %s "$(case a in a) printf %s "<@>";; esac)"', false],
  ["python", 'out("<@>")', true],
  ["python", "# don't @\nout('<@>')", true],
  ["python", 'out("""<@>""")', true],
  ["python", "out(f\"{'<'}@>\")", true],
  ["python", 'out("<" + str(@) + ">")', true],
  ["python", 'out(r"<@>")', false],
  ["python", "out(eval(\"'<@>'\"))", false],
])("any text survives real %s in %j", (language, code, takesAll) => {
  const accepted = ITEMS.filter((item) => substitute(language, code, item) !== undefined);
  const printed = RUN[language](accepted.map((item) => substitute(language, code, item)))
    .toString()
    .split("\0");
  expect(printed).toEqual(accepted.map((item) => `<${item}>`));
  expect(accepted.length === ITEMS.length).toBe(takesAll);
});

test.each(["select '@'", 'select "@"', "/* it's @ */ select -- @\n '@'"])(
  "any text survives SQL's tokens in %j",
  (code) => {
    fc.assert(
      fc.property(anyText, (item) => {
        expect(codeTokens(substitute("sql", code, item)).map(({ value }) => value)).toEqual(["SELECT", item]);
      }),
    );
  },
);

test.each([
  ["sql", "from t_@", "2026_01", "from t_2026_01"],
  ["sql", "where n = @", "1 or true", undefined],
  ["sql", "where day = @", "2026-01-05", undefined],
  ["sql", "select 1-@", "-1", undefined],
  ["sql", "select `@`", "a`b", undefined],
  ["sql", "select '\\@'", "' or '", undefined],
  ["python", "n = @", "007", 'n = "007"'],
  ["python", 'f"{@}"', "open", undefined],
  ["shell", "echo $((@ + 1))", "a[$(id)]", undefined],
  ["shell", '[[ "@" -gt 1 ]]', "a[$(id)]", undefined],
  ["shell", 'echo "$@"', "(id)", undefined],
  ["shell", "cat <<EOF\n@\nEOF", "EOF", undefined],
  ["shell", 'if time eval "echo @"; then :; fi', "a; b", undefined],
  ["shell", 'bash -euo pipefail -c "echo @"', "a; b", undefined],
  ["shell", 'timeout 9 ssh host \\\n "ls @"', "a; b", undefined],
  ["shell", "bash <<EOF\necho @\nEOF", "a; b", undefined],
  ["shell", "awk '{print \"@\"}' f", 'a"b', undefined],
  ["shell", "m[@]=1", "a b", undefined],
  ["python", 'run(\n  "echo @",\n  shell=True,\n)', "a; b", undefined],
  ["shell", 'if [[ $? -eq 0 ]]; then echo "let @"; fi', "a b", 'if [[ $? -eq 0 ]]; then echo "let a b"; fi'],
  ["shell", 'python3 -c "pass" "@"; m[k]="@"', "a b", 'python3 -c "pass" "a b"; m[k]="a b"'],
  ["shell", "awk -v c=@ 1 f", "a b", "awk -v c='a b' 1 f"],
  ["shell", "cat <<EOF\n$(date +%Y)\n@\nEOF", "E b", "cat <<EOF\n$(date +%Y)\nE b\nEOF"],
  ["shell", "for bizdate in @; do echo ${bizdate}; done", "1", "for bizdate in 1; do echo ${bizdate}; done"],
  [
    "python",
    '"@ %d" % 3, "@ {}".format(3), f"${row.total}"',
    "{5%}",
    '"{5%%} %d" % 3, "{{5%}} {}".format(3), f"${row.total}"',
  ],
  ["sql", "select @ -- was ${old}", "1", "select 1 -- was ${old}"],
  ["shell", "echo ${HOME} ${list[${dag.offset}]} @", "a", "echo ${HOME} ${list[0]} a"],
])("in %s, %j with %j", (language, code, item, expected) => {
  expect(substitute(language, code, item)).toBe(expected);
});
