// Each built script is this file. It loads the bundle's chunks with the bytecode that the build cached for them,
// since Node 20 has no such cache of its own. An `import` of node:fs would also load its promise and stream halves.
import type { Script } from "node:vm";

const { existsSync, readFileSync } = process.getBuiltinModule("node:fs");
const vm = process.getBuiltinModule("node:vm");

/** Set by the build. */
declare const ENTRY_CHUNK: string;

/** Libraries ask for these at start-up, and most runs never use them. */
const ON_FIRST_USE = /^(node:)?(child_process|crypto|https|tls|zlib)$/;

const folder = `${import.meta.dirname}/chunks`;
const modules = new Map<string, { exports: unknown }>();

/** By file. The build saves their bytecode after a trial run. */
export const scripts = new Map<string, Script>();

function load(name: string): unknown {
  if (ON_FIRST_USE.test(name)) return onFirstUse(() => process.getBuiltinModule(name) as object);
  if (!name.startsWith("./")) {
    return (
      process.getBuiltinModule(name) ?? process.getBuiltinModule("node:module").createRequire(import.meta.url)(name)
    );
  }
  let module = modules.get(name);
  if (!module) {
    module = { exports: {} };
    modules.set(name, module);
    const filename = folder + name.slice(1);
    // V8 ignores a cache that another version of it made, and compiles the source as usual.
    const cachedData = existsSync(`${filename}.cache`) ? readFileSync(`${filename}.cache`) : undefined;
    const script = new vm.Script(readFileSync(filename, "utf8"), { filename: name, cachedData });
    scripts.set(filename, script);
    script.runInThisContext()(module, module.exports, load, folder);
    // The chunks' exports never change, and a plain property is faster to call through than a getter.
    module.exports = { ...(module.exports as object), __esModule: true };
  }
  return module.exports;
}

function onFirstUse(real: () => object): object {
  return new Proxy({}, { get: (_, key) => Reflect.get(real(), key), ownKeys: () => Reflect.ownKeys(real()) });
}

load(ENTRY_CHUNK);
