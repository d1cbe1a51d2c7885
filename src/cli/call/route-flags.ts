import { type Command, Option } from "commander";
import { nonBlank } from "./flags.ts";

/** Read by the command's context, so a command only declares them. */
export interface RouteFlags {
  via?: "api" | "agent" | "sql";
  sendSecretToAgent?: boolean;
}

export function viaOption(): Option {
  const about = "api (or sql): Studio's own API; agent: through the agent (default: the API, if it is available)";
  return new Option("--via <route>", about).choices(["api", "agent", "sql"]);
}

/** For a cz-studio command that only reads from Studio. */
export function readsStudio(command: Command): Command {
  return command.addOption(viaOption());
}

/** For a cz-studio command that changes something in Studio. */
export function changesStudio(command: Command): Command {
  return readsStudio(command).option("--once <key>", "do this at most once; a repeat gets the first result", nonBlank);
}
