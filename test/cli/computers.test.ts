// What other computers do to a command: they sleep, or run Windows.
import { chmodSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { run, scratch, start } from "../helpers/commands.ts";
import { scriptedStudio } from "../helpers/scripted-studio.ts";

test("an answer that arrives while the computer sleeps past the timeouts is read", async () => {
  const studio = await scriptedStudio({
    async onInput({ answer }) {
      await sleep(100);
      command.child.kill("SIGSTOP");
      await sleep(2200);
      command.child.kill("SIGCONT");
      // The network wakes a little after the process.
      await sleep(200);
      answer("42");
    },
  });
  const command = start("cz-agent-oneshot", ["--input", "hi", "--request-timeout-seconds", "1"], { env: studio.env });
  expect((await command.done).result).toMatchObject({ ok: true, content: "42" });
});

test("on Windows, a rename that meets EPERM is tried again, and the restart goes through a shell", async () => {
  const home = scratch({
    "windows.cjs": `const fs = require("node:fs");
      const { renameSync } = fs;
      let refusals = 3;
      fs.renameSync = (...paths) => {
        if (refusals-- > 0) throw Object.assign(new Error("held by a scanner"), { code: "EPERM" });
        renameSync(...paths);
      };
      require("node:module").syncBuiltinESMExports();
      Object.defineProperty(process, "platform", { value: "win32" });`,
    shell: '#!/bin/sh\necho "$2" > "$HOME/restart"',
  });
  chmodSync(join(home, "shell"), 0o700);
  const jdbcUrl = "jdbc:clickzetta://demo.studio.invalid/main?username=me&password=secret-word";
  const args = ["apply", "--json", JSON.stringify({ jdbcUrl }), "--config", "openclaw.json", "--restart"];
  const env = { comspec: join(home, "shell") };
  const { code, stderr } = await run("configure-skill", args, { home, env, node: ["-r", "./windows.cjs"] });
  expect([code, stderr]).toEqual([0, expect.stringContaining("Restarted")]);
  expect(readFileSync(join(home, "openclaw.json"), "utf8")).toContain("demo.studio.invalid");
  expect(readFileSync(join(home, "restart"), "utf8")).toBe("openclaw gateway restart\n");
});
