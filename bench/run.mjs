// npm run bench -- [--peer DIR]... [--only turns|delay|loops|dates|specs|tables]
import { cpus } from "node:os";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { benchDates } from "./dates.mjs";
import { benchLoops } from "./loops.mjs";
import { benchSpecs } from "./specs.mjs";
import { benchTables } from "./tables.mjs";
import { benchProxyDelay, benchTurns } from "./turns.mjs";

const { peer = [], only } = parseArgs({
  options: { peer: { type: "string", multiple: true }, only: { type: "string" } },
}).values;
const PARTS = {
  turns: () => benchTurns(peer.map((folder) => resolve(folder))),
  delay: benchProxyDelay,
  loops: benchLoops,
  dates: benchDates,
  specs: benchSpecs,
  tables: benchTables,
};

console.log(`Node ${process.version} on ${cpus().length} × ${cpus()[0].model}`);
for (const [name, part] of Object.entries(PARTS)) if (!only || only === name) await part();
process.exit();
