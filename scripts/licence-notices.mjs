import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

const PACKAGE = /^.*node_modules\/(@[^/]+\/)?[^/]+/;
/** Code that a package holds a copy of, without its notice. */
const COPIES = {
  "read-excel-file/modules/saxen/": { folder: "node_modules/saxen" },
  "undici/lib/llhttp/": { notice: `llhttp, inside undici (MIT)\n\n${withoutFile("Fedor Indutny", "MIT")}\n` },
};

/** The name, version and licence files of every package that one of the bundle's inputs belongs to. */
export function licenceNotices(root, inputs) {
  const copies = Object.entries(COPIES).flatMap(([part, copy]) =>
    inputs.some((path) => path.includes(part)) ? copy : [],
  );
  const folders = new Set([...inputs.map((path) => PACKAGE.exec(path)?.[0]), ...copies.map(({ folder }) => folder)]);
  const notices = [...folders]
    .filter(Boolean)
    .sort()
    .map((folder) => noticeOf(join(root, folder)));
  const all = [
    "These scripts bundle the packages below.\n",
    ...notices,
    ...copies.flatMap(({ notice }) => notice ?? []),
  ];
  return all.join(`\n${"-".repeat(80)}\n\n`);
}

/** A part of a package may have a licence file of its own. */
function noticeOf(folder) {
  const read = (file) => readFileSync(join(folder, file), "utf8").trim();
  const { name, version, license, author } = JSON.parse(read("package.json"));
  const files = readdirSync(folder, { recursive: true }).filter(
    (file) => /(^|[\\/])(licen[cs]e|notice|copying)[^\\/]*$/i.test(file) && !file.includes("node_modules"),
  );
  const body = files.sort().map(read).join("\n\n") || withoutFile(author?.name ?? author, license);
  return `${name} ${version} (${license})\n\n${body}\n`;
}

function withoutFile(author, license) {
  return `By ${author}. It ships no licence file; the terms of ${license} stand in this file under other packages.`;
}
