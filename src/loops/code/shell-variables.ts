import { badInput } from "../../support/failure.ts";

export function isSetByShell(name: string, script: string): boolean {
  return new RegExp(`\\b${name}=|\\b(for|read)\\b[^\\n;]{0,200}?\\s${name}\\b`).test(script);
}

/** A parameter is put in as text and is not a shell variable, so `$day` or `${day//-/}` would silently be empty. */
export function refuseShellForms(script: string, parameters: Iterable<string>): void {
  for (const name of parameters) {
    const form = new RegExp(`(?<!\\\\)\\$(${name}\\b|\\{#${name}\\}|\\{${name}[:/%#^,][^}\\n]*\\}?)`).exec(script)?.[0];
    if (form && !isSetByShell(name, script)) {
      throw badInput(
        `${form} would be empty, because a parameter is not a shell variable`,
        `Start the script with ${name}="\${${name}}".`,
      );
    }
  }
}
