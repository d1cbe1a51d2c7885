import type { Token } from "../../sql/tokens.ts";

export interface Finding {
  rule: string;
  severity: "error" | "warning";
  line: number;
  message: string;
}

export type ReportFinding = (rule: string, at: Token | undefined, message: string) => void;

export interface Reporter {
  error: ReportFinding;
  warn: ReportFinding;
}
