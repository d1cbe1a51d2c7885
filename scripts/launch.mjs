const { existsSync, readFileSync } = process.getBuiltinModule("node:fs");
const { dirname } = process.getBuiltinModule("node:path");

const inBuild = (file) => new URL(`../skills/studio-agent/scripts/${file}`, import.meta.url);

/** Runs a built command, or says how to build it: a checkout holds no bundles. */
export async function launch(name) {
  const built = inBuild(`${name}.mjs`);
  const command = `npm --prefix '${dirname(import.meta.dirname).replaceAll("'", "'\\''")}' run build`;
  if (existsSync(built)) {
    // It runs all the same, so that an update never stops a scheduled script.
    if (isOutdated()) console.error(`warning: studio-agent was updated and not built again. Run: ${command}`);
    return import(built.href);
  }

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

function isOutdated() {
  const { version } = JSON.parse(readFileSync(new URL("../package.json", import.meta.url)));
  return !existsSync(inBuild("VERSION")) || readFileSync(inBuild("VERSION"), "utf8") !== version;
}
