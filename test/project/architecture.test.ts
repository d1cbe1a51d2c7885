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

const FILES = readdirSync(SOURCE, { recursive: true })
  .filter((file) => file.endsWith(".ts"))
  .map((file) => [file, readFileSync(join(SOURCE, file), "utf8")]);

/** What each file imports, types and lazy imports included. */
const IMPORTS = new Map(
  FILES.map(([file, text]) => {
    const paths = text.match(/(?<=")\.\.?\/[^"]+\.[jt]s(?=")/g) ?? [];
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

test("no two types have the same name", () => {
  const filesByName = new Map();
  for (const [file, text] of FILES) {
    for (const [, name] of text.matchAll(/^(?:export )?(?:abstract )?(?:type|interface|class|enum) (\w+)/gm))
      filesByName.set(name, [...(filesByName.get(name) ?? []), file]);
  }
  expect(filesByName.get("Failure")).toEqual(["support/failure.ts"]);
  expect([...filesByName].filter(([, files]) => files.length > 1)).toEqual([]);
});
