import { asWritten, type Loop } from "./model.ts";

/** What makes two requests for a loop the same one. The files that the spec names count. Its own path and its messages do not. */
export function loopIdentity(loop: Loop): object {
  return { ...asWritten(loop), specPath: undefined, warnings: loop.digestedWarnings() };
}
