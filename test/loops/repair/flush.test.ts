import fs from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { scratch } from "../../helpers/commands.ts";
import { call } from "../../helpers/in-process.ts";
import { jobStudio, loopYaml, step } from "../../helpers/loops.ts";

test("a job leaves only once its id is on the disk", async () => {
  const events = [];
  const spy = vi.spyOn(fs, "fsyncSync").mockImplementation(() => void events.push("flushed"));
  onTestFinished(() => spy.mockRestore());
  const studio = await jobStudio(() => void events.push("sent"));
  const home = scratch();
  fs.writeFileSync(
    join(home, "l.yaml"),
    loopYaml({ mode: "driven", items: "a,b", body: [step("sql", "insert into t select 1")] }),
  );
  await call("cz-studio", ["loop", "run", "l.yaml"], { home, env: studio.env });
  expect(events.join(" ")).toMatch(/flushed sent flushed sent/);
});
