export type Language = "sql" | "python" | "shell";
