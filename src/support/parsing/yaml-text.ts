import { type Document, isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument } from "yaml";

export class YamlError extends Error {
  readonly line: number;

  constructor(message: string, line: number) {
    super(message);
    this.line = line;
  }
}

export class YamlText {
  /** Every scalar in it is a string. */
  readonly value: unknown;
  readonly #document: Document;
  readonly #text: string;
  readonly #lines = new LineCounter();

  constructor(text: string) {
    this.#text = text;
    const lineCounter = this.#lines;
    this.#document = parseDocument(text, { schema: "failsafe", merge: true, prettyErrors: false, lineCounter });
    const [error] = this.#document.errors;
    if (error) throw new YamlError(error.message, lineCounter.linePos(error.pos[0]).line);
    this.value = this.#document.toJS();
  }

  /** The places below `path` that hold null or ~ without quotes. */
  nullsUnder(path: readonly PropertyKey[]): PropertyKey[][] {
    const find = (node: unknown, at: PropertyKey[]): PropertyKey[][] => {
      if (isSeq(node)) return node.items.flatMap((item, index) => find(item, [...at, index]));
      if (isMap(node)) return node.items.flatMap(({ key, value }) => find(value, [...at, String(key)]));
      return at.length > 0 && isScalar(node) && node.type === "PLAIN" && /^(null|~)$/.test(String(node.value))
        ? [at]
        : [];
    };
    return find(this.#document.getIn(path, true), []);
  }

  /** The line of one character of a text value. */
  lineInText(path: readonly PropertyKey[], offset: number): number {
    const found = this.#document.getIn(path, true);
    const node = isAlias(found) ? found.resolve(this.#document) : found;
    if (!isScalar(node) || !node.range) return this.lineOf(path);
    const [start, end] = node.range;
    const source = this.#text.slice(start, end);
    // Folding and indenting change only white space, so the value's other characters are in the source, in order.
    let at = node.type?.startsWith("BLOCK") ? source.indexOf("\n") : -1;
    for (const char of String(node.value)
      .slice(0, offset + 1)
      .replace(/\s/g, "")) {
      at = Math.max(at, source.indexOf(char, at + 1));
    }
    return this.#lines.linePos(start + Math.max(at, 0)).line;
  }

  /** The line of a key, or of the nearest thing around it that exists. */
  lineOf(path: readonly PropertyKey[]): number {
    let node: unknown = this.#document.contents;
    let offset = isNode(node) ? (node.range?.[0] ?? 0) : 0;
    for (const key of path) {
      const pair = isMap(node) ? node.items.find((item) => isScalar(item.key) && item.key.value === key) : undefined;
      node = isSeq(node) ? node.items[Number(key)] : pair?.value;
      const place = pair?.key ?? node;
      if (!isNode(place)) break;
      offset = place.range?.[0] ?? offset;
    }
    return this.#lines.linePos(offset).line;
  }
}
