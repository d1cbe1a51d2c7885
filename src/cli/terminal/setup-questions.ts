import { createInterface } from "node:readline";
import { Writable } from "node:stream";
import { badInput } from "../../support/failure.ts";

const WITH_A_TOKEN = {
  wsUrl: "Studio's API host",
  instanceId: "Instance id",
  instanceName: "Instance name",
  projectId: "Project id",
  workspace: "Workspace",
};

/** Asks a person for what a settings file would hold. The credentials are not shown as they are typed. */
export async function askForSettings(asksForMode: boolean): Promise<Record<string, string>> {
  let isHidden = false;
  const output = new Writable({
    write(text, _encoding, done): void {
      if (!isHidden) process.stderr.write(text);
      done();
    },
  });
  const terminal = createInterface({ input: process.stdin, output, terminal: true, historySize: 0 });
  const lines = terminal[Symbol.asyncIterator]();
  const ask = async (question: string, isSecret = false): Promise<string> => {
    terminal.setPrompt(`${question}: `);
    terminal.prompt();
    isHidden = isSecret;
    const { value, done } = await lines.next();
    isHidden = false;
    if (isSecret || done) process.stderr.write("\n");
    if (done) throw badInput("Stopped; nothing was changed");
    return value.trim();
  };

  try {
    const secret = await ask("Paste a JDBC URL or a token (it will not be shown)", true);
    if (!secret) throw badInput("Nothing was pasted; nothing was changed");
    const settings: Record<string, string> = /^jdbc:/i.test(secret) ? { jdbcUrl: secret } : { token: secret };
    if (settings.token) for (const [key, label] of Object.entries(WITH_A_TOKEN)) settings[key] = await ask(label);
    if (asksForMode) {
      const answer = await ask("Should the agent ask before it deletes or changes things? [Y/n]");
      settings.interruptDecisionMode = /^(n|no|否|不)$/i.test(answer) ? "auto_approve" : "guarded";
    }
    return settings;
  } finally {
    terminal.close();
  }
}
