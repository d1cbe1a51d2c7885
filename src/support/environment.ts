/** Environment variables, handed down from cli/. */
export type Environment = Readonly<Record<string, string | undefined>>;
