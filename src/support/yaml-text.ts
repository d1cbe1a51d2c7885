// The `yaml` library decides what a text means, words the errors and knows the lines. But it takes longer to load and
// warm up than Node takes to start, so a simple text without errors is read without it.
import type * as Yaml from "yaml";
import { parseSimpleYaml } from "./simple-yaml.ts";

export class YamlError extends Error {
  readonly line: number;

  constructor(message: string, line: number) {
    super(message);
    this.line = line;
  }
}

interface Parsed {
  document: Yaml.Document;
  lines: Yaml.LineCounter;
}

export class YamlText {
  /** Every scalar in it is a string. */
  readonly value: unknown;
  readonly #text: string;
  #parsed: Parsed | undefined;

  constructor(text: string) {
    this.#text = text;
    this.value = parseSimpleYaml(text) ?? this.#byLibrary().document.toJS();
  }

  /** The line of a key, or of the nearest thing around it that exists. */
  lineOf(path: readonly PropertyKey[]): number {
    const { isMap, isNode, isScalar, isSeq } = fullLibrary();
    const { document, lines } = this.#byLibrary();
    let node: unknown = document.contents;
    let offset = isNode(node) ? (node.range?.[0] ?? 0) : 0;
    for (const key of path) {
      const pair = isMap(node) ? node.items.find((item) => isScalar(item.key) && item.key.value === key) : undefined;
      node = isSeq(node) ? node.items[Number(key)] : pair?.value;
      const place = pair?.key ?? node;
      if (!isNode(place)) break;
      offset = place.range?.[0] ?? offset;
    }
    return lines.linePos(offset).line;
  }

  #byLibrary(): Parsed {
    this.#parsed ??= parseFully(this.#text);
    return this.#parsed;
  }
}

function parseFully(text: string): Parsed {
  const { LineCounter, parseDocument } = fullLibrary();
  const lines = new LineCounter();
  const document = parseDocument(text, { schema: "failsafe", merge: true, prettyErrors: false, lineCounter: lines });
  const [error] = document.errors;
  if (error) throw new YamlError(error.message, lines.linePos(error.pos[0]).line);
  return { document, lines };
}

/** Loaded on first use, which an `import` cannot do without making every caller asynchronous. */
function fullLibrary(): typeof Yaml {
  return require("yaml");
}
