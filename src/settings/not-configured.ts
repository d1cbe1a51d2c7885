import { Failure } from "../support/failure.ts";

/** cli/ adds the `setup` block to a result with this reason. */
export function notConfigured(message: string): Failure {
  return new Failure("PROTOCOL_ERROR", "NOT_CONFIGURED", message, {
    hint: "Set up the skill with configure-skill.mjs. To try it without an account, add --sandbox.",
  });
}

export function badSetting(message: string, hint?: string): Failure {
  return new Failure("PROTOCOL_ERROR", "BAD_SETTING", message, { hint });
}

const PLACEHOLDER = /^<.*>$|\$\{[A-Z_][A-Z0-9_]*\}|^__\w*REDACTED\w*__$|^\[?redacted\]?$|^\*{3,}$/i;
const TOKEN_PLACEHOLDER = /^(your|paste)[-_ ].*token.*$|^change[-_]?me$|…|\.\.\./i;

/** A template's placeholder, an unresolved variable, or a masked value. */
export function isPlaceholder(value: string): boolean {
  return PLACEHOLDER.test(value);
}

export function isPlaceholderToken(value: string): boolean {
  return isPlaceholder(value) || TOKEN_PLACEHOLDER.test(value);
}
