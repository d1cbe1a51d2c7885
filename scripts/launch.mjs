const { existsSync } = process.getBuiltinModule("node:fs");
const { dirname } = process.getBuiltinModule("node:path");

/** Runs a built command, or says how to build it: a checkout holds no bundles. */
export async function launch(name) {
  const built = new URL(`../skills/studio-agent/scripts/${name}.mjs`, import.meta.url);
  if (existsSync(built)) return import(built.href);

  const command = `npm --prefix '${dirname(import.meta.dirname).replaceAll("'", "'\\''")}' run build`;
  const error = {
    code: "PROTOCOL_ERROR",
    message: "studio-agent is not built yet",
    reason: "NOT_CONFIGURED",
    hint: `Run this once: ${command}`,
  };
  const setup = { required: true, config_path: null, commands: [command] };
  console.log(JSON.stringify({ ok: false, error, delivery: "not_sent", setup, warnings: [] }));
  process.exitCode = 1;
}
