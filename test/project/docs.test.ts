import { execFile } from "node:child_process";
import { existsSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { startSandbox } from "../../src/sandbox/server.ts";
import { TUNING_VARIABLES } from "../../src/settings/tuning.ts";
import { REASONS } from "../../src/support/reasons.ts";
import { readFences } from "../../src/support/text/markdown.ts";
import { ROOT, SKILL, scratch } from "../helpers/commands.ts";
import { call } from "../helpers/in-process.ts";

const filesIn = (folder, ending) =>
  readdirSync(join(ROOT, folder), { recursive: true })
    .filter((name) => name.endsWith(ending))
    .map((name) => join(folder, name));
const read = (path) => readFileSync(join(ROOT, path), "utf8");
const READMES = ["README.md", "README.zh.md"];
const TUTORIALS = ["docs/tutorial.md", "docs/tutorial.zh.md"];
const PAGES = [...READMES, "SKILL.md", ...filesIn("docs", ".md"), ...filesIn("skills", ".md")];
const SOURCES = filesIn("src", ".ts");
const blocksOf = (page, wanted) =>
  readFences(read(page))
    .filter(({ language }) => language === wanted)
    .map(({ text }) => text);
const commandsOf = (page) => blocksOf(page, "sh").flatMap((text) => text.split("\n"));

const bash = async (script, options) => (await promisify(execFile)("bash", ["-c", script], options)).stdout;

/** A line that is one of our commands and nothing else runs in process, with its words as bash reads them. */
async function runLine(line, { home, env }) {
  const options = { cwd: home, env: { PATH: process.env.PATH, HOME: home, ...env } };
  const [, command, words] = /^node \S*scripts\/([\w-]+)\.mjs ([^|<>;&]+)$/.exec(line) ?? [];
  if (!command) return bash(line, options);
  const args = (await bash(`printf '%s\\0' ${words}`, options)).split("\0").slice(0, -1);
  const { stdout, code } = await call(command, args, { home, env });
  expect(code, `${line}\n${stdout}`).toBe(0);
  return stdout;
}

test.each(PAGES.filter((page) => commandsOf(page).length > 0 && !TUTORIALS.includes(page)))(
  "the commands of %s run against the sandbox",
  async (page) => {
    const home = scratch();
    for (const folder of ["scripts", "skills"]) symlinkSync(join(ROOT, folder), join(home, folder));
    const stateDir = join(home, ".openclaw/studio-agent");
    const sandbox = await startSandbox({ stateDir, env: { PATH: process.env.PATH } });
    onTestFinished(sandbox.close);
    for (const line of commandsOf(page)) {
      const stdout = await runLine(line.replaceAll("SKILL_DIR", `'${SKILL}'`), { home, env: sandbox.variables });
      expect(stdout, line).not.toMatch(/"ok":false|"event":"error"/);
    }
  },
);

/** The pages shorten the output, so each quoted line must be in the screen, after the one before it. */
function expectQuoted(screen, page) {
  const lines = blocksOf(page, "text").flatMap((text) => text.split("\n"));
  expect(lines.length, page).toBeGreaterThan(10);
  let rest = screen;
  for (const line of lines) {
    expect(rest, page).toContain(line);
    rest = rest.slice(rest.indexOf(line) + line.length);
  }
}

test("npm start runs the tutorial, with the output that it and the README quote", { timeout: 180_000 }, async () => {
  const [home, temporary] = [scratch(), scratch()];
  const env = { PATH: process.env.PATH, HOME: home, TMPDIR: temporary, CZ_INTERRUPT_DECISION_MODE: "auto_reject" };
  const { stdout: screen } = await promisify(execFile)(process.execPath, [join(ROOT, "scripts/demo.mjs")], { env });
  for (const page of ["docs/tutorial.md", "README.md"]) expectQuoted(screen, page);
  expect([...readdirSync(home), ...readdirSync(temporary)]).toEqual([]);
  expect(read("skills/studio-agent/examples/checked.yaml")).toContain(blocksOf("docs/tutorial.md", "yaml")[0]);
});

test.each([READMES, TUTORIALS])("%s and %s have the same commands, output and figures", (...pages) => {
  const [english, chinese] = pages.map((page) => ({
    blocks: readFences(read(page)).map(({ text }) => text.replace(/ +# .*/g, "")),
    figures: read(page)
      .match(/\d+(?:[.,]\d+)+/g)
      .toSorted(),
  }));
  expect(chinese).toEqual(english);
});

test.each(READMES)("%s links to every page of the docs and the reference", (page) => {
  const pages = [...filesIn("docs", ".md"), ...filesIn("skills/studio-agent/references", ".md")];
  expect(pages.filter((path) => !read(page).includes(`](${path})`))).toEqual([]);
});

test("every command has help with an example", async () => {
  const visit = async (command, args) => {
    const { stdout, code } = await call(command, [...args, "--help"]);
    expect([code, /\nExample:\n {2}\S/.test(stdout)], [command, ...args].join(" ")).toEqual([0, true]);
    const names =
      stdout
        .split("\nCommands:\n")[1]
        ?.split("\n\n")[0]
        .match(/(?<=^ {2})[a-z]+/gm) ?? [];
    for (const name of names.filter((one) => one !== "help")) await visit(command, [...args, name]);
  };
  for (const command of ["cz-agent-oneshot", "cz-agent-proxy", "configure-skill", "cz-studio"])
    await visit(command, []);
});

test("links lead somewhere, and the skill's own stay inside it", () => {
  for (const page of PAGES) {
    for (const [, target] of read(page).matchAll(/\]\(([^)#]+)/g)) {
      const path = join(ROOT, dirname(page), target);
      expect(
        [existsSync(path), path.startsWith(page.startsWith("skills") ? SKILL : ROOT)],
        `${page}: ${target}`,
      ).toEqual([true, true]);
    }
  }
});

test("both SKILL.md files have the same front matter", () => {
  const [root, own] = ["SKILL.md", "skills/studio-agent/SKILL.md"].map((page) => parse(read(page).split("---\n")[1]));
  expect(root).toEqual({ ...own, name: "studio-agent" });
});

test("troubleshooting is headed by real messages, and every variable is documented", () => {
  const source = SOURCES.map(read).join("\n") + read("scripts/launch.mjs");
  const phrases = [...read("docs/troubleshooting.md").matchAll(/^## `(.*)`$/gm)].flatMap(([, heading]) =>
    heading.split("…"),
  );
  expect(phrases.filter((phrase) => !source.includes(phrase.trim()))).toEqual([]);
  expect(TUNING_VARIABLES.filter((name) => !read("docs/settings.md").includes(name))).toEqual([]);
});

test("the table of reasons has every reason, and each is one that the source gives", () => {
  const table = read("skills/studio-agent/references/results.md").split("## Reasons")[1].split("\n## ")[0];
  const listed = table.split("\n").flatMap((row) => row.split("|")[1]?.match(/(?<=`)[A-Z_]+(?=`)/g) ?? []);
  expect(listed.toSorted()).toEqual(REASONS.toSorted());
  const source = SOURCES.filter((path) => !path.endsWith("reasons.ts"))
    .map(read)
    .join();
  expect(REASONS.filter((reason) => !source.includes(`"${reason}"`))).toEqual([]);
});

test("SKILL.md is short, and names every reference", () => {
  const skill = read("skills/studio-agent/SKILL.md");
  expect(skill.length).toBeLessThanOrEqual(9000);
  const named = skill.split("In `references/`")[1].match(/[\w-]+\.md/g);
  expect(named.toSorted()).toEqual(readdirSync(join(SKILL, "references")).toSorted());
});

test("SKILL.md's spec backfills a month, and with the edits that it names, loads the day before on a schedule", async () => {
  const spec = blocksOf("skills/studio-agent/SKILL.md", "yaml")[0];
  const nightly = spec.replace("mode: driven", 'mode: script\nschedule: "0 2 * * *"');
  const home = scratch({ "backfill.yaml": spec, "nightly.yaml": nightly });
  const loop = async (...args) => (await call("cz-studio", ["loop", ...args], { home })).result;
  const month = await loop("backfill", "backfill.yaml", "2025-11", "--dry-run", "--sandbox");
  const night = await loop("plan", "nightly.yaml", "--at", "2026-12-20 02:00");
  expect([month.dates.to_run, month.warnings]).toEqual([["2025-11-01..2025-11-30"], []]);
  expect(month.destructive[0].statement).toContain("dt = '2025-11-01'");
  expect([night.rounds, night.warnings]).toEqual([1, []]);
  expect(night.iterations[0].steps[0].code).toContain("dt = '2026-12-19'");
});
