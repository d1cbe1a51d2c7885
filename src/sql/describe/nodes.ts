// A statement as tokens and brackets. This is all the structure that describing it needs, and any text has it.
import { isSymbol, isWord, type Token } from "../tokens.ts";

export interface Brackets {
  kind: "brackets";
  start: number;
  nodes: SqlNode[];
}

export type SqlNode = Token | Brackets;

export function toNodes(tokens: Token[]): SqlNode[] {
  const open: SqlNode[][] = [[]];
  for (const token of tokens) {
    if (isSymbol(token, "(")) {
      const nodes: SqlNode[] = [];
      open.at(-1)?.push({ kind: "brackets", start: token.start, nodes });
      open.push(nodes);
    } else if (isSymbol(token, ")") && open.length > 1) open.pop();
    else open.at(-1)?.push(token);
  }
  return open[0] ?? [];
}

export function tokenOf(node: SqlNode | undefined): Token | undefined {
  return node?.kind === "brackets" ? undefined : node;
}

export function inside(node: SqlNode | undefined): SqlNode[] | undefined {
  return node?.kind === "brackets" ? node.nodes : undefined;
}

export function tokensIn(nodes: SqlNode[]): Token[] {
  return nodes.flatMap((node) => (node.kind === "brackets" ? tokensIn(node.nodes) : node));
}

/** Whether one of these words stands at `at`. After a dot, a word is a name. */
export function hasWord(nodes: SqlNode[], at: number, ...words: string[]): boolean {
  return isWord(tokenOf(nodes[at]), ...words) && !hasSymbol(nodes, at - 1, ".");
}

export function hasSymbol(nodes: SqlNode[], at: number, ...symbols: string[]): boolean {
  return symbols.some((symbol) => isSymbol(tokenOf(nodes[at]), symbol));
}

/** The first place of one of these words, or the end. */
export function findWord(nodes: SqlNode[], words: string[], from = 0): number {
  for (let at = from; at < nodes.length; at++) if (hasWord(nodes, at, ...words)) return at;
  return nodes.length;
}

export function skipWords(nodes: SqlNode[], from: number, ...words: string[]): number {
  let at = from;
  while (hasWord(nodes, at, ...words)) at++;
  return at;
}

/** Splits at each separator that is outside CASE … END. */
export function splitNodes(nodes: SqlNode[], isSeparator: (at: number) => boolean): SqlNode[][] {
  const parts: SqlNode[][] = [[]];
  let cases = 0;
  for (const [at, node] of nodes.entries()) {
    if (hasWord(nodes, at, "CASE")) cases++;
    else if (cases > 0 && hasWord(nodes, at, "END")) cases--;
    if (cases === 0 && isSeparator(at)) parts.push([]);
    else parts.at(-1)?.push(node);
  }
  return parts;
}

export function splitList(nodes: SqlNode[]): SqlNode[][] {
  return splitNodes(nodes, (at) => hasSymbol(nodes, at, ","));
}

export function nameOf(node: SqlNode | undefined): string | undefined {
  if (node?.kind === "word") return node.text.toLowerCase();
  return node?.kind === "name" ? node.value.toLowerCase() : undefined;
}

/** A dotted name, in lower case, and where it ends. */
export function nameAt(nodes: SqlNode[], from: number): { parts: string[]; end: number } {
  const parts: string[] = [];
  let at = from;
  for (let part = nameOf(nodes[at]); part !== undefined; part = nameOf(nodes[++at])) {
    parts.push(part);
    if (!hasSymbol(nodes, ++at, ".")) break;
  }
  return { parts, end: at };
}

export function isQuery(nodes: SqlNode[]): boolean {
  const first = inside(nodes[0]);
  return first ? isQuery(first) : hasWord(nodes, 0, "SELECT", "WITH", "VALUES", "FROM");
}

/** Equal for expressions that differ only in spacing, the case of words, and the tables' aliases. */
export function expressionText(nodes: SqlNode[]): string {
  const parts = nodes.map((node, at) => {
    if (node.kind === "brackets") return `(${expressionText(node.nodes)})`;
    if (hasSymbol(nodes, at, ".") || hasSymbol(nodes, at + 1, ".")) return "";
    return node.kind === "string" ? `'${node.value}'` : (nameOf(node) ?? node.text);
  });
  return parts.filter(Boolean).join(" ");
}
