import { Failure, messageOf, systemCodeOf } from "./failure.ts";

export function authFailed(message: string): Failure {
  return new Failure("NETWORK_ERROR", "AUTH_FAILED", message, {
    hint: {
      text: "Studio refused the credentials. Get a new token or check the password, then run:",
      command: ["doctor"],
    },
  });
}

/** The agent's error frames carry no code, only words. */
export function soundsLikeRefusedToken(message: string): boolean {
  return /token|unauthori[sz]ed|authenticat|\b401\b|登录|认证|鉴权/i.test(message);
}

/** Names the host alone: the rest of the URL holds the token. */
export function connectFailure(url: URL, error: unknown): Failure {
  const message = `Cannot connect to ${url.host}: ${messageOf(error)}`;
  if (/CERT|SELF_SIGNED|UNABLE_TO_VERIFY/.test(systemCodeOf(error) ?? "")) {
    return new Failure("NETWORK_ERROR", "TLS_FAILED", message, {
      hint: "If your company has its own certificate authority, set CZ_CA_FILE to its PEM file.",
    });
  }
  return new Failure("NETWORK_ERROR", "CONNECT_FAILED", message, {
    hint: "Check the address. If your network has a proxy, check CZ_PROXY_URL too.",
  });
}
