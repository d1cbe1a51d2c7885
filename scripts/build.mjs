// Bundles src/ into the skill's scripts/ folder: a small loader for each command, and the chunks that they share.
import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join, relative } from "node:path";
import { build, transform } from "esbuild";

const COMMANDS = ["cz-agent-oneshot", "cz-agent-proxy", "configure-skill", "cz-studio"];
/** What every command loads anyway, and modules so small that a chunk of their own would cost more than they do. */
const CORE = Object.entries({
  cli: ["runtime", "flags", "result", "output", "exit", "context", "command-context", "questions"],
  agent: ["operation"],
  sql: ["groups", "quote", "tokens"],
  support: ["markdown", "nearest", "schema", "table", "text"],
}).flatMap(([folder, names]) => names.map((name) => `./src/${folder}/${name}.ts`));
/** The paths that should start fast. */
const TRIAL_RUNS = [
  ["cz-agent-oneshot", "--sandbox", "--input", "hello"],
  ["cz-agent-proxy", "--sandbox"],
  ["cz-studio", "loop", "plan", "skills/studio-agent/examples/branch.yaml"],
  ["cz-studio", "loop", "plan", "skills/studio-agent/examples/for-each.yaml", "--items", "1,2"],
  ["cz-studio", "loop", "plan", "skills/studio-agent/examples/from-file.yaml"],
  // The wrong kind of spec: finding an error's line takes the yaml library.
  ["cz-studio", "loop", "plan", "skills/studio-agent/examples/pipe.yaml"],
];

const root = join(import.meta.dirname, "..");
const scripts = join(root, "skills/studio-agent/scripts");
const common = {
  absWorkingDir: root,
  bundle: true,
  format: "esm",
  platform: "node",
  target: "node20",
  logLevel: "warning",
};

/** A chunk as src/cli/chunk-loader.ts runs it: one function expression. */
async function toLoadable(source) {
  const { code } = await transform(source, { format: "cjs", supported: { "dynamic-import": false } });
  return `(function (module, exports, require, __dirname) {"use strict";\n${code}})\n`;
}

/** esbuild makes a chunk for each set of importers. With every lazy module importing the core, that is one chunk. */
const oneCoreChunk = {
  name: "one-core-chunk",
  setup(esbuild) {
    esbuild.onResolve({ filter: /\.ts$/ }, ({ kind, path, resolveDir }) =>
      kind === "dynamic-import" || kind === "entry-point"
        ? { namespace: "lazy", path: relative(root, join(resolveDir, path)) }
        : undefined,
    );
    esbuild.onLoad({ filter: /./, namespace: "lazy" }, ({ path }) => ({
      contents: `${CORE.map((file) => `import "${file}";`).join("")}export * from ${JSON.stringify(`./${path}`)};`,
      resolveDir: root,
    }));
  },
};

/** `require("yaml")` stays lazy only if that library is a chunk of its own. */
const yamlChunk = {
  name: "yaml-chunk",
  setup(esbuild) {
    esbuild.onResolve({ filter: /^yaml$/ }, () => ({ path: "./yaml.js", external: true }));
  },
};

const { outputFiles } = await build({
  ...common,
  entryPoints: COMMANDS.map((name) => `src/cli/bin/${name}.ts`),
  outdir: "chunks",
  write: false,
  // esbuild splits only ES modules, hence the second step.
  splitting: true,
  plugins: [oneCoreChunk, yamlChunk],
  mainFields: ["module", "main"],
  external: ["@duckdb/node-api"],
  define: {
    "import.meta.dirname": "__dirname",
    // ws looks for two optional native add-ons at start-up unless told not to.
    "process.env.WS_NO_BUFFER_UTIL": "true",
    "process.env.WS_NO_UTF_8_VALIDATE": "true",
  },
});

rmSync(scripts, { recursive: true, force: true });
mkdirSync(join(scripts, "chunks"), { recursive: true });
for (const { path, text } of outputFiles) {
  writeFileSync(join(scripts, "chunks", basename(path)), await toLoadable(text));
}
const [yaml] = (await build({ ...common, entryPoints: ["yaml"], format: "cjs", write: false })).outputFiles;
writeFileSync(join(scripts, "chunks/yaml.js"), await toLoadable(yaml.text));
for (const name of COMMANDS) {
  const define = { ENTRY_CHUNK: JSON.stringify(`./${name}.js`) };
  await build({ ...common, entryPoints: ["src/cli/chunk-loader.ts"], outfile: join(scripts, `${name}.mjs`), define });
}

// A trial run that fails only leaves the skill slower to start.
const home = mkdtempSync(join(tmpdir(), "studio-agent-build-"));
for (const [name, ...args] of TRIAL_RUNS) {
  const options = { cwd: root, env: { HOME: home }, stdio: "ignore", timeout: 30_000 };
  spawnSync(process.execPath, ["scripts/cache-bytecode.mjs", join(scripts, `${name}.mjs`), ...args], options);
}
rmSync(home, { recursive: true, force: true });
// Cached bytecode fits one version of Node, so ensure-built.mjs builds afresh under another.
writeFileSync(join(scripts, `chunks/built-with-${process.version}`), "");
