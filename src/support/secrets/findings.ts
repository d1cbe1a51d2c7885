export type SecretSpan = [start: number, end: number];

/** What a search of some text has found. */
export interface Findings {
  spans: SecretSpan[];
  /** From here on, more text could change what is a secret. A stream holds that much back. */
  undecidedFrom: number;
}

/** A search of `text` from `from` on. What comes before is only looked at to judge what follows. */
export type Search = (text: string, from: number, findings: Findings) => void;

export function markUndecided(findings: Findings, from: number): void {
  findings.undecidedFrom = Math.min(findings.undecidedFrom, from);
}
