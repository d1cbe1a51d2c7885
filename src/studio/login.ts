import { join } from "node:path";
import * as z from "zod/mini";
import { type Access, withoutRenewal } from "../settings/account/access.ts";
import type { LoginAccount } from "../settings/account/account.ts";
import type { Identity } from "../settings/account/identity.ts";
import { claimsOf, lifeOf } from "../settings/account/token.ts";
import { digest, readStored, writePrivate } from "../support/disk/files.ts";
import { asFailure, Failure } from "../support/failure.ts";
import { idText, lenient } from "../support/parsing/schema.ts";
import { rememberSecret } from "../support/secrets/redact.ts";
import { authFailed } from "../support/transport-failures.ts";
import type { StudioApi } from "./api.ts";
import type { Http } from "./http.ts";
import { RestClient } from "./rest-client.ts";
import { listWorkspaces, workspaceSchema } from "./workspaces.ts";

const MINUTE_MS = 60_000;
const RENEW_BEFORE_MS = 5 * MINUTE_MS;
const ASSUMED_LIFETIME_MS = 60 * MINUTE_MS;
/** `expireTime` is a duration to some of the vendor's code and an instant to the rest. No duration is this long. */
const EARLIEST_INSTANT_MS = 1e12;

const LAKEHOUSE_SERVICE = "1";

const id = lenient(idText);
const text = lenient(z.string());

const loginSchema = z.object({
  version: z.literal(1),
  token: z.string(),
  expiresAt: z.number(),
  userId: id,
  tenantId: id,
  instanceId: id,
  /** From the list of instances. The login's own id is only a fallback. */
  listedInstanceId: id,
  username: text,
  workspaces: z.array(workspaceSchema),
});

const grantSchema = z.object({ token: z.string().check(z.minLength(1)), instanceId: id, userId: id, expireTime: id });
type Grant = z.output<typeof grantSchema>;

/** What a login found out. This is what is cached: the token, never the password. */
export type Login = z.output<typeof loginSchema>;

export interface LoginOptions {
  account: LoginAccount;
  /** From the settings. It overrides what Studio says. */
  instanceId?: string;
  http: Http;
  stateDir: string;
  signal: AbortSignal;
}

/** Names the account without holding anything from which its password could be guessed. */
export function accountKey({ apiBase, instanceName, secret, oauth }: LoginAccount): string {
  // An OAuth token changes often, and the chosen workspace must outlast it.
  if (oauth) return digest(apiBase, instanceName, "oauth", oauth.userId);
  return digest(apiBase, instanceName, "username" in secret ? secret.username : Object.values(secret)[0]);
}

export function cachedLogin(options: LoginOptions): Login | undefined {
  try {
    const login = readStored(cachePath(options), loginSchema);
    rememberSecret(login?.token);
    const { oauth } = options.account;
    if (oauth && oauth.token !== login?.token) return undefined;
    return login && login.expiresAt - RENEW_BEFORE_MS > Date.now() ? login : undefined;
  } catch {
    return undefined;
  }
}

export async function logIn(options: LoginOptions): Promise<Login> {
  const { account, http, signal } = options;
  const identity: Identity = { instance_name: account.instanceName };
  const given = "token" in account.secret ? account.secret : undefined;
  const api = new RestClient({ http, signal, access: { ...account, identity, renew: explainingRefusal(account) } });

  const granted: Grant = given ?? (await requestToken(api, account));
  rememberSecret(granted.token);
  Object.assign(identity, { token: granted.token }, granted.instanceId && { instance_id: granted.instanceId });

  const user = await api.read({
    path: "/clickzetta-portal/user/getCurrentUser",
    body: {},
    reply: z.object({ id, userId: id, accountId: id, tenantId: id, instanceId: id, name: text, displayName: text }),
  });
  const claims = claimsOf(granted.token);
  const tenantId = user.accountId ?? user.tenantId ?? claims.tenantId;
  const listedInstanceId = await findListedInstance(api, account, tenantId);
  const found = {
    userId: user.id ?? user.userId ?? granted.userId ?? claims.userId,
    tenantId,
    listedInstanceId,
    instanceId: granted.instanceId ?? user.instanceId ?? claims.instanceId ?? (await lookUpInstance(api, account)),
    username: user.name ?? user.displayName ?? claims.username,
  };
  const instanceId = options.instanceId ?? listedInstanceId ?? found.instanceId;
  Object.assign(identity, { user_id: found.userId, tenant_id: tenantId, instance_id: instanceId });

  const stated = Number(granted.expireTime) || ASSUMED_LIFETIME_MS;
  const expiresAt =
    claims.expiresAt ?? account.oauth?.expiresAt ?? (stated > EARLIEST_INSTANT_MS ? stated : Date.now() + stated);
  const login: Login = { version: 1, token: granted.token, expiresAt, ...found, workspaces: await listWorkspaces(api) };
  try {
    writePrivate(cachePath(options), JSON.stringify(login));
  } catch {
    // Without a cache the next command logs in again, which is slower but right.
  }
  return login;
}

/** In place of a new login, for a token that we cannot renew: it rejects with the cause, where that is known. */
export function explainingRefusal({ secret, oauth }: Pick<LoginAccount, "secret" | "oauth">): Access["renew"] {
  const renew = withoutRenewal(oauth ?? lifeOf("token" in secret ? secret.token : undefined));
  if (!oauth) return renew;
  const refused = authFailed("Studio refused the OAuth token of the cz-cli profile");
  return () => renew().then(() => Promise.reject(refused.with({ hint: oauth.hint, delivery: "not_sent" })));
}

function cachePath({ stateDir, account }: LoginOptions): string {
  return join(stateDir, "logins", `${accountKey(account)}.json`);
}

function requestToken(api: RestClient, account: LoginAccount): Promise<Grant> {
  const body = { ...account.secret, instanceName: account.instanceName };
  return api.read({ path: "/clickzetta-portal/user/loginSingle", body, reply: grantSchema }).catch((error) => {
    throw explainRefusal(asFailure(error), account);
  });
}

/** Other services may have an instance of the same name. */
export async function findListedInstance(
  api: StudioApi,
  { instanceName }: Pick<LoginAccount, "instanceName">,
  tenantId = "",
): Promise<string | undefined> {
  const path = `/clickzetta-portal/service/serviceInstanceList?accountId=${encodeURIComponent(tenantId)}`;
  const rows = await api.read({ path, reply: z.array(z.object({ id, name: text, serviceId: id })) }).catch(() => []);
  return rows.find(
    ({ name, serviceId = LAKEHOUSE_SERVICE }) => name === instanceName && serviceId === LAKEHOUSE_SERVICE,
  )?.id;
}

/** Some deployments leave the instance out of the login's reply; then settings may still name it. */
function lookUpInstance(api: RestClient, { instanceName }: LoginAccount): Promise<string | undefined> {
  const path = `/clickzetta-portal/service/getInstanceByName?instanceName=${encodeURIComponent(instanceName)}`;
  return api.read({ path, reply: z.object({ id }) }).then(
    (instance) => instance.id,
    () => undefined,
  );
}

function explainRefusal(failure: Failure, { instanceName }: LoginAccount): Failure {
  if (failure.reason !== "API_ERROR" && failure.reason !== "AUTH_FAILED") return failure;
  const hint = /No such element|没有这样的元素/i.test(failure.message)
    ? `Studio has no instance named "${instanceName}".`
    : "Check the user name and password, or the personal access token.";
  return new Failure("PROTOCOL_ERROR", "AUTH_FAILED", `Login failed: ${failure.message}`, { hint });
}
