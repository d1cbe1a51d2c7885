/** Environment variables, passed in from cli/. */
export type Environment = Readonly<Record<string, string | undefined>>;
