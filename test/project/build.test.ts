import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT, SKILL } from "../helpers/commands.ts";

const SCRIPTS = join(SKILL, "scripts");
const files = readdirSync(SCRIPTS, { recursive: true }).filter((file) => file !== "chunks");
const read = (file) => readFileSync(join(SCRIPTS, file), "utf8");

test("the built skill is plain ES modules, with nothing made for one version of Node", () => {
  expect(files.filter((file) => !file.endsWith(".mjs"))).toEqual(["THIRD-PARTY-NOTICES.txt", "VERSION"]);
});

test("every bundled package has its licence notice", () => {
  const bundled = new Set(
    files.flatMap((file) => read(file).match(/(?<=^\/\/ .*node_modules\/)(@[^/]+\/)?[^/]+/gm) ?? []),
  );
  const notices = read("THIRD-PARTY-NOTICES.txt");
  expect(bundled).toContain("ws");
  expect([...bundled].filter((name) => !notices.includes(`\n${name} `))).toEqual([]);
  expect(notices).toContain("Permission is hereby granted");
});

test("code that a package holds from elsewhere has its notice too", () => {
  const fetchLicence = readFileSync(join(ROOT, "node_modules/undici/lib/web/fetch/LICENSE"), "utf8").trim();
  for (const text of [fetchLicence, "\nsaxen ", "\nllhttp, "]) expect(read("THIRD-PARTY-NOTICES.txt")).toContain(text);
});
