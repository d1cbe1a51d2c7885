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

function show(title, script, args, describe) {
  const words = args.map((word) => (word.includes(" ") ? `"${word}"` : word));
  console.log(`\n# ${title}\n$ node scripts/${script}.mjs ${words.join(" ")}`);
  const { stdout, stderr, status } = spawnSync(process.execPath, [`scripts/${script}.mjs`, ...args], {
    cwd: root,
    env,
    encoding: "utf8",
  });
  if (status !== 0) throw new Error(stdout + stderr);
  console.log(describe(JSON.parse(stdout)));
}

const ask = (title, sql) => show(title, "cz-agent-oneshot", ["--sandbox", "--input", sql], ({ content }) => content);
const create = (title, spec, describe) =>
  show(title, "cz-agent-oneshot", ["--sandbox", "--task", `${examples}/${spec}`, "--trigger"], describe);

try {
  console.log("Each request below goes over a WebSocket to the sandbox, a local stand-in for Studio.");
  ask("A query", "select 40 + 2 as answer");
  create(
    "A for-each task, created and triggered",
    "for-each.yaml",
    (result) =>
      `${result.output}\ntask ${result.task_id}, run ${result.run_id}: ${result.status}, evidence ${result.evidence}`,
  );
  cpSync(join(root, examples, "clicks.jsonl"), join(state, "sandbox/v1/topics/clicks.jsonl"));
  create(
    "A Kafka pipe, from sample messages",
    "pipe.yaml",
    (result) => `${result.statements.map((sql) => `${sql.split("\n")[0]} …`).join("\n")}\nevidence ${result.evidence}`,
  );
  ask("What the pipe loaded", "select click_id, page, device, pt_date from ods_clicks");
  console.log("\nTo connect a real Studio, see README.md.");
} finally {
  rmSync(state, { recursive: true, force: true });
}
