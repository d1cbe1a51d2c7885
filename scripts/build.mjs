// Bundles src/ into the skill's scripts/ folder: an ES module for each command, and the chunks that they load on use.
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { licenceNotices } from "./licence-notices.mjs";

const root = join(import.meta.dirname, "..");
const scripts = join(root, "skills/studio-agent/scripts");

rmSync(scripts, { recursive: true, force: true });
const { metafile } = await build({
  absWorkingDir: root,
  entryPoints: ["src/cli/bin/*.ts"],
  outdir: scripts,
  outExtension: { ".js": ".mjs" },
  chunkNames: "chunks/[name]-[hash]",
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "node",
  target: "node20",
  mainFields: ["module", "main"],
  loader: { ".py": "text" },
  external: ["@duckdb/node-api"],
  // CommonJS libraries call `require` for Node's own modules, and an ES module has none.
  banner: { js: 'const require = process.getBuiltinModule("node:module").createRequire(import.meta.url);' },
  // ws looks for two optional native add-ons at start-up unless told not to.
  define: { "process.env.WS_NO_BUFFER_UTIL": "true", "process.env.WS_NO_UTF_8_VALIDATE": "true" },
  metafile: true,
  logLevel: "warning",
});
writeFileSync(join(scripts, "VERSION"), JSON.parse(readFileSync(join(root, "package.json"))).version);
writeFileSync(join(scripts, "THIRD-PARTY-NOTICES.txt"), licenceNotices(root, Object.keys(metafile.inputs)));
