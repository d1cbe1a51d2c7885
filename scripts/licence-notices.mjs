import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

/** The name, version and licence files of every package that one of the bundle's inputs belongs to. */
export function licenceNotices(root, inputs) {
  const folders = new Set(inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []));
  const notices = [...folders].sort().map((folder) => {
    const read = (file) => readFileSync(join(root, folder, file), "utf8").trim();
    const { name, version, license, author } = JSON.parse(read("package.json"));
    const texts = readdirSync(join(root, folder)).filter((file) => /^(licen[cs]e|notice|copying)/i.test(file));
    const body = texts.map(read).join("\n\n") || `By ${author?.name ?? author}. The package ships no licence file.`;
    return `${name} ${version} (${license})\n\n${body}\n`;
  });
  return ["These scripts bundle the packages below.\n", ...notices].join(`\n${"-".repeat(80)}\n\n`);
}
