import { join } from "node:path";
import { shellWord } from "../../support/hint.ts";

/** This module is bundled into the skill's scripts/chunks/. */
const SKILL_FOLDER = join(import.meta.dirname, "..", "..");

const configure = `node ${shellWord(join(SKILL_FOLDER, "scripts", "configure-skill.mjs"))}`;

/** Without an input file, it asks a person for the settings. */
export function askingSetupCommand(): string {
  return `${configure} apply`;
}

/** The three setup commands, with paths that work from any folder. */
export function setupBlock(configPath: string): object {
  return {
    required: true,
    config_path: configPath,
    commands: [
      `cp ${shellWord(join(SKILL_FOLDER, "studio-agent.config.example.json"))} studio-agent.config.json`,
      `${configure} validate --input studio-agent.config.json`,
      `${configure} apply --input studio-agent.config.json --replace --restart`,
    ],
  };
}
