import { digest } from "../../support/disk/files.ts";
import { DAY_MS } from "../../support/parsing/instant.ts";
import { apiBaseOf } from "../network/addresses.ts";
import type { TokenAccount } from "./account.ts";
import type { Identity } from "./identity.ts";
import { claimsOf, expiryFailure, lifeOf, type TokenLife } from "./token.ts";

/** A way into one Studio, after any login. `renew` changes what the other fields read. */
export interface Access {
  readonly socketUrl: URL;
  readonly apiBase: string;
  /** With the token. */
  readonly identity: Identity;
  /** What stored records call the instance and workspace, where that differs from `identity`. */
  readonly storedAs?: Pick<Identity, "instance_id" | "workspace">;
  /**
   * Logs in again, after Studio has refused the token. `false` when there is nothing to log in with, or the token is
   * new already. It rejects if it knows why the token was refused.
   */
  renew(): Promise<boolean>;
}

/** A clock that is set to the wrong zone is less than this far off. */
const CLOCK_LEEWAY_MS = DAY_MS;

/** Refuses a token that expired long ago. One that expired recently is tried, since our clock may be wrong. */
export function withoutRenewal(life: TokenLife): Access["renew"] {
  const surely = expiryFailure(life, CLOCK_LEEWAY_MS);
  if (surely) throw surely;
  return async () => {
    const expired = expiryFailure(life);
    if (expired) throw expired.with({ delivery: "not_sent" });
    return false;
  };
}

export function tokenAccess({ socketUrl, token }: TokenAccount, identity: Identity): Access {
  return {
    socketUrl,
    apiBase: apiBaseOf(socketUrl),
    identity: { ...identity, token },
    renew: withoutRenewal(lifeOf(token)),
  };
}

export function isSandbox(access: Access): boolean {
  return claimsOf(access.identity.token).isSandbox;
}

/** Names the Studio and workspace. A sandbox keeps its name though its port changes. */
export function targetOf(access: Access): string {
  const { instance_id, workspace, project_id } = { ...access.identity, ...access.storedAs };
  return digest(isSandbox(access) ? "sandbox" : access.apiBase, instance_id, workspace ?? project_id);
}
