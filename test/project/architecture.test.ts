import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../helpers/commands.ts";

const SOURCE = join(ROOT, "src");
const LAYERS = [
  ["cli"],
  ["sandbox", "doctor"],
  ["proxy", "loops", "pipes"],
  ["routes"],
  ["agent", "studio"],
  ["settings", "sql"],
  ["support"],
];

/** What each file imports, types and lazy imports included. */
const IMPORTS = new Map(
  readdirSync(SOURCE, { recursive: true })
    .filter((file) => file.endsWith(".ts"))
    .map((file) => {
      const paths = readFileSync(join(SOURCE, file), "utf8").match(/(?<=")\.\.?\/[^"]+\.[jt]s(?=")/g) ?? [];
      return [file, paths.map((path) => join(dirname(file), path.replace(/js$/, "ts")))];
    }),
);

const folderOf = (file) => file.split("/")[0];
const layerOf = (file) => LAYERS.findIndex((folders) => folders.includes(folderOf(file)));

test("imports run one way", () => {
  const upward = [...IMPORTS].flatMap(([file, targets]) =>
    targets
      .filter((target) => folderOf(target) !== folderOf(file) && layerOf(target) <= layerOf(file))
      .map((target) => `${file} imports ${target}`),
  );
  expect([upward, [...IMPORTS.keys()].filter((file) => layerOf(file) < 0)]).toEqual([[], []]);
});

test("no files import each other in a cycle", () => {
  const cycles = [];
  const cleared = new Set();
  const visit = (file, trail) => {
    if (trail.includes(file)) cycles.push([...trail.slice(trail.indexOf(file)), file].join(" → "));
    else if (!cleared.has(file)) {
      for (const target of IMPORTS.get(file) ?? []) visit(target, [...trail, file]);
      cleared.add(file);
    }
  };
  for (const file of IMPORTS.keys()) visit(file, []);
  expect(cycles).toEqual([]);
});
