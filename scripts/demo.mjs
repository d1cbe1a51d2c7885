// `npm start`: runs the commands of docs/tutorial.md under their headings, in a scratch folder that is removed afterwards.
import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const root = join(import.meta.dirname, "..");
const say = (text) => `printf '\\n%s\\n' '${text.replaceAll("'", "'\\''")}'`;

const [setUp, ...steps] = readFileSync(join(root, "docs/tutorial.md"), "utf8")
  .replaceAll("\r\n", "\n")
  .split(/^## (?:\d+\. )?/m)
  .map((section) => ({
    title: section.split("\n")[0],
    commands: [...section.matchAll(/^```sh\n(.*?)\n```$/gms)].flatMap(([, block]) => block.split("\n")),
  }))
  .filter(({ commands }) => commands.length > 0);

const script = [
  "set -eo pipefail",
  "shopt -s expand_aliases",
  ...setUp.commands,
  ...steps.flatMap(({ title, commands }) => [
    say(`# ${title}`),
    ...commands.flatMap((line) => [say(`$ ${line}`), line]),
  ]),
  say("docs/tutorial.md explains each step. To connect a real Studio, see README.md."),
];

console.log("This is the tutorial. It runs in the sandbox, a stand-in for Studio on this computer.");

// Ctrl-C ends bash, and this process stays to remove the folder.
process.on("SIGINT", () => {});
const scratch = mkdtempSync(join(tmpdir(), "studio-agent-demo-"));
// The user's own settings, such as an approval mode, must not change the demonstration.
const inherited = Object.entries(process.env).filter(([name]) => !/^(CZ|OPENCLAW)_/.test(name));
const env = { ...Object.fromEntries(inherited), TMPDIR: scratch };
// Outside a terminal the commands print JSON. A log of the demonstration should show the tutorial's screens.
const asTerminal = "Object.assign(process.stdout,{isTTY:true,hasColors:()=>false})";
if (!process.stdout.isTTY) env.NODE_OPTIONS = `${env.NODE_OPTIONS ?? ""} --import=data:text/javascript,${asTerminal}`;
const { status, error } = spawnSync("bash", ["-c", script.join("\n")], { cwd: root, env, stdio: "inherit" });
rmSync(scratch, { recursive: true, force: true });
if (error) console.error(`The demonstration needs bash: ${error.message}`);
process.exitCode = status ?? 1;
