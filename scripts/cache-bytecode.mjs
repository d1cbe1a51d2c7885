// Runs one built command, and saves the bytecode of what it used beside each chunk.
import { writeFileSync } from "node:fs";
import { pathToFileURL } from "node:url";

const [command] = process.argv.splice(2, 1);
const { scripts } = await import(pathToFileURL(command).href);
process.on("exit", () => {
  for (const [file, script] of scripts) writeFileSync(`${file}.cache`, script.createCachedData());
});
