import { execFile } from "node:child_process";
import { existsSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { TUNING_VARIABLES } from "../../src/settings/tuning.ts";
import { readFences } from "../../src/support/markdown.ts";
import { ROOT, run, SKILL, scratch, start, until } from "../helpers/commands.ts";
import { call } from "../helpers/in-process.ts";

const filesIn = (folder, ending) =>
  readdirSync(join(ROOT, folder), { recursive: true })
    .filter((name) => name.endsWith(ending))
    .map((name) => join(folder, name));
const read = (path) => readFileSync(join(ROOT, path), "utf8");
const PAGES = ["README.md", "SKILL.md", ...filesIn("docs", ".md"), ...filesIn("skills", ".md")];
const SOURCES = filesIn("src", ".ts");
const commandsOf = (page) =>
  readFences(read(page))
    .filter(({ language }) => language === "sh")
    .flatMap(({ text }) => text.split("\n"));

test.each(PAGES.filter((page) => commandsOf(page).length > 0))(
  "the commands of %s run against the sandbox",
  async (page) => {
    const home = scratch();
    for (const folder of ["scripts", "skills"]) symlinkSync(join(ROOT, folder), join(home, folder));
    const sandbox = start("cz-studio", ["sandbox"], { home });
    await until(() => expect(sandbox.lines()).toHaveLength(1));
    const env = { PATH: process.env.PATH, HOME: home, ...sandbox.lines()[0].env };
    for (const command of commandsOf(page)) {
      const { stdout } = await promisify(execFile)("bash", ["-c", command.replaceAll("SKILL_DIR", `'${SKILL}'`)], {
        cwd: home,
        env,
      });
      expect(stdout, command).not.toMatch(/"ok":false|"event":"error"/);
    }
  },
);

test("npm start shows a query, a loop and a pipe, as the README quotes them", async () => {
  const { stdout, code } = await run(join(ROOT, "scripts/demo.mjs"));
  const quoted = readFences(read("README.md"))
    .find(({ language }) => language === "text")
    .text.split("\n…\n");
  for (const part of [...quoted, "1844674407370955161"]) expect(stdout).toContain(part);
  expect(code).toBe(0);
});

test("every command has help with an example", async () => {
  const visit = async (command, args) => {
    const { stdout, code } = await run(command, [...args, "--help"]);
    expect([code, /\nExample:\n {2}\S/.test(stdout)], [command, ...args].join(" ")).toEqual([0, true]);
    const names =
      stdout
        .split("\nCommands:\n")[1]
        ?.split("\n\n")[0]
        .match(/(?<=^ {2})[a-z]+/gm) ?? [];
    for (const name of names.filter((one) => one !== "help")) await visit(command, [...args, name]);
  };
  await Promise.all(
    ["cz-agent-oneshot", "cz-agent-proxy", "configure-skill", "cz-studio"].map((command) => visit(command, [])),
  );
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

test("troubleshooting is headed by real messages, and every variable and reason is documented", () => {
  const source = SOURCES.map(read).join("\n") + read("scripts/launch.mjs");
  const phrases = [...read("docs/troubleshooting.md").matchAll(/^## `(.*)`$/gm)].flatMap(([, heading]) =>
    heading.split("…"),
  );
  expect(phrases.filter((phrase) => !source.includes(phrase.trim()))).toEqual([]);
  expect(TUNING_VARIABLES.filter((name) => !read("docs/settings.md").includes(name))).toEqual([]);
  const reasons = [...source.matchAll(/new Failure\(\s*"\w+",\s*"(\w+)"/g)].map(([, reason]) => reason);
  const references = filesIn("skills", ".md").map(read).join();
  expect(reasons.filter((reason) => !references.includes(reason)).sort()).toEqual(["STDOUT_CLOSED", "USER_STOP"]);
});

test("SKILL.md's backfill plans each day, and with the edits that it names, the day before on a schedule", async () => {
  const backfill = readFences(read("skills/studio-agent/SKILL.md")).find(({ language }) => language === "yaml").text;
  const nightly = backfill.replace("mode: driven", "mode: script").replace(/^range.*/m, 'schedule: "0 2 * * *"');
  const home = scratch({ "backfill.yaml": backfill, "nightly.yaml": nightly });
  const plan = async (file) =>
    (await call("cz-studio", ["loop", "plan", file, "--at", "2026-12-20 02:00"], { home })).result;
  const [days, night] = [await plan("backfill.yaml"), await plan("nightly.yaml")];
  expect([days.rounds, days.warnings, night.rounds, night.warnings]).toEqual([30, [], 1, []]);
  expect(days.iterations[11].steps[0].code).toContain("dt = '2026-11-12'");
  expect(night.iterations[0].steps[0].code).toContain("dt = '2026-12-19'");
});
