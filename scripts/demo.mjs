// `npm start`: the built commands against the sandbox, in a scratch folder that is removed afterwards.
import { spawnSync } from "node:child_process";
import { cpSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const root = join(import.meta.dirname, "..");
const examples = "skills/studio-agent/examples";
const state = mkdtempSync(join(tmpdir(), "studio-agent-demo-"));
// The user's own settings, an approval mode for one, must not change the demonstration.
const inherited = Object.entries(process.env).filter(([name]) => !/^(CZ|OPENCLAW)_/.test(name));
const env = { ...Object.fromEntries(inherited), OPENCLAW_STATE_DIR: state, CZ_STATE_DIR: state };

function run(script, args, stdio) {
  const options = { cwd: root, env, encoding: "utf8", stdio };
  const { stdout, stderr, status } = spawnSync(process.execPath, [`scripts/${script}.mjs`, ...args], options);
  if (status !== 0) throw new Error(`${script} failed. ${stdout ?? ""}${stderr ?? ""}`);
  return stdout;
}

function announce(title, script, args) {
  const words = args.map((word) => (word.includes(" ") ? `"${word}"` : word));
  console.log(`\n# ${title}\n$ node scripts/${script}.mjs ${words.join(" ")}`);
}

function studio(title, ...args) {
  announce(title, "cz-studio", [...args, "--sandbox"]);
  run("cz-studio", [...args, "--sandbox"], "inherit");
}

/** The one-shot prints one line of JSON, of which this shows some fields. */
function oneshot(title, args, fields) {
  announce(`${title} (from its JSON result: ${fields.join(", ")})`, "cz-agent-oneshot", ["--sandbox", ...args]);
  const result = JSON.parse(run("cz-agent-oneshot", ["--sandbox", ...args]));
  for (const field of fields) console.log(`${field}:${/\n/.test(result[field]) ? "\n" : " "}${result[field]}`);
}

const ask = (title, sql) => oneshot(title, ["--input", sql], ["content"]);
const trigger = (title, spec, fields) => oneshot(title, ["--task", `${examples}/${spec}`, "--trigger"], fields);

try {
  console.log("Everything below runs against the sandbox, a local stand-in for Studio.");
  run("cz-agent-oneshot", ["--sandbox", "--input-file", `${examples}/backfill-setup.sql`]);
  studio("A backfill, one partition a day", "loop", "run", `${examples}/backfill.yaml`);
  ask("What it wrote", "select dt, site, views from daily_page_views order by dt, site");
  trigger("A native For-each, made by the agent", "for-each.yaml", ["status", "evidence", "output"]);
  cpSync(join(root, examples, "clicks.jsonl"), join(state, "sandbox/v1/topics/clicks.jsonl"));
  trigger("A Kafka pipe, from sample messages", "pipe.yaml", ["name", "evidence"]);
  ask("What it loaded", "select click_id, page, device, pt_date from ods_clicks");
  console.log("\nTo connect a real Studio, see README.md.");
} finally {
  rmSync(state, { recursive: true, force: true });
}
