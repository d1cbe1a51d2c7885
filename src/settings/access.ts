import { digest } from "../support/files.ts";
import type { TokenAccount } from "./account.ts";
import { apiBaseOf } from "./addresses.ts";
import type { Identity } from "./identity.ts";
import { claimsOf, expiryFailure } from "./token.ts";

/** A way into one Studio, after any login. `renew` changes what the other fields read. */
export interface Access {
  readonly socketUrl: URL;
  readonly apiBase: string;
  /** With the token. */
  readonly identity: Identity;
  /** Logs in again. `false` when there is nothing to log in with, or the token is new already. */
  renew(): Promise<boolean>;
}

export function tokenAccess({ socketUrl, token }: TokenAccount, identity: Identity): Access {
  const expired = expiryFailure(token);
  if (expired) throw expired;
  return { socketUrl, apiBase: apiBaseOf(socketUrl), identity: { ...identity, token }, renew: async () => false };
}

export function isSandbox(access: Access): boolean {
  return claimsOf(access.identity.token).isSandbox;
}

/** Names the Studio and workspace. A sandbox keeps its name though its port changes. */
export function targetOf(access: Access): string {
  const { instance_id, workspace, project_id } = access.identity;
  return digest(isSandbox(access) ? "sandbox" : access.apiBase, instance_id, workspace ?? project_id);
}
