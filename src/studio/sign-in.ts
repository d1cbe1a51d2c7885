import { type Access, tokenAccess } from "../settings/account/access.ts";
import { type Identity, withoutBlanks } from "../settings/account/identity.ts";
import { claimsOf } from "../settings/account/token.ts";
import { apiBaseOf, socketUrlOf } from "../settings/network/addresses.ts";
import type { Settings } from "../settings/settings.ts";
import { digest } from "../support/disk/files.ts";
import type { Hint } from "../support/hint.ts";
import { Http } from "./http.ts";
import { accountKey, cachedLogin, explainingRefusal, type Login, type LoginOptions, logIn } from "./login.ts";
import { RestClient } from "./rest-client.ts";
import { publishedChoice, WorkspaceChoice } from "./workspace-choice.ts";
import {
  findWorkspace,
  identityOf,
  listWorkspaces,
  nameOf,
  requireWorkspace,
  storedNameOf,
  type Workspace,
} from "./workspaces.ts";

/** After one new login, a second so soon would not help. */
const FRESH_MS = 60_000;

export interface SignInOptions {
  settings: Settings;
  stateDir: string;
  openClawDir: string;
  signal: AbortSignal;
  /** `--workspace` */
  workspace?: string;
  /** The workspace commands must work even while the configured workspace does not exist. */
  withoutWorkspace?: boolean;
  /** A cached token would hide a wrong password. */
  ignoresCache?: boolean;
}

export interface SignedIn {
  access: Access;
  workspaceOrigin: "flag" | "saved" | "settings" | "first listed" | undefined;
  warnings: Hint[];
}

/** A choice applies while the settings name the workspace that they named when it was made. */
export function choiceFor({ account, identity }: Settings, stateDir: string): WorkspaceChoice {
  const claims = account.kind === "token" ? claimsOf(account.token) : undefined;
  const owner =
    account.kind === "login"
      ? accountKey(account)
      : [claims?.isSandbox || apiBaseOf(account.socketUrl), claims?.userId];
  return new WorkspaceChoice(stateDir, digest(owner, configuredWorkspace(identity)));
}

function configuredWorkspace(identity: Identity): string | undefined {
  return identity.workspace ?? identity.workspace_id ?? identity.project_id;
}

/** Logs in if the account needs it, and chooses the workspace: the flag, a saved choice, the settings, the first. */
export async function signIn(options: SignInOptions): Promise<SignedIn> {
  const { settings, stateDir, signal } = options;
  const { account, identity } = settings;
  const http = new Http(settings.network);
  const configured = configuredWorkspace(identity);
  const chosen = options.withoutWorkspace ? null : choiceFor(settings, stateDir).read();
  const inherits = chosen === undefined && !configured && account.kind === "login";
  const saved = inherits ? publishedChoice(options.openClawDir, account) : (chosen ?? undefined);
  const workspaceOrigin = options.workspace ? "flag" : saved ? "saved" : configured ? "settings" : undefined;
  const warnings: Hint[] =
    workspaceOrigin === "saved" && saved && configured && !findWorkspace([saved], configured)
      ? [
          {
            text: `The workspace is ${nameOf(saved)}, which was chosen with "workspace use". To go back to ${configured}, run:`,
            command: ["workspace", "reset"],
          },
        ]
      : [];

  if (account.kind === "token") {
    const access = tokenAccess(account, identity);
    const workspace = options.workspace
      ? requireWorkspace(await listWorkspaces(new RestClient({ http, access, signal })), options.workspace)
      : saved;
    const storedAs = workspace && { workspace: storedNameOf(workspace) };
    return { access: { ...tokenAccess(account, within(identity, workspace)), storedAs }, workspaceOrigin, warnings };
  }

  const loginOptions = { account, http, stateDir, signal, instanceId: identity.instance_id };
  const wanted = options.withoutWorkspace
    ? undefined
    : (options.workspace ?? saved?.workspaceId ?? saved?.projectId ?? configured);
  const cached = options.ignoresCache ? undefined : cachedLogin(loginOptions);
  const isUsable = cached && (!wanted || findWorkspace(cached.workspaces, wanted));
  const login = isUsable ? cached : await logIn(loginOptions);
  const workspace = wanted ? requireWorkspace(login.workspaces, wanted) : login.workspaces[0];
  if (!wanted && workspace && login.workspaces.length > 1 && !options.withoutWorkspace) {
    warnings.push(`No workspace is set, so the first of ${login.workspaces.length} is used: ${nameOf(workspace)}`);
  }
  const access = loginAccess(loginOptions, login, within(identity, workspace), workspace);
  return { access, workspaceOrigin: workspaceOrigin ?? "first listed", warnings };
}

/** With a token nothing looks the workspace up, so the settings may hold the name that Studio's pages show. */
export async function withSqlWorkspace(access: Access, { network }: Settings, signal: AbortSignal): Promise<Access> {
  const listed = await listWorkspaces(new RestClient({ http: new Http(network), access, signal })).catch(() => []);
  const workspace = findWorkspace(listed, access.identity.workspace ?? "");
  return workspace ? { ...access, identity: { ...access.identity, workspace: nameOf(workspace) } } : access;
}

function within(identity: Identity, workspace: Workspace | undefined): Identity {
  if (!workspace) return identity;
  const { workspace: _name, workspace_id: _id, project_id: _project, project_name: _projectName, ...rest } = identity;
  return { ...rest, ...identityOf(workspace) };
}

function loginAccess(options: LoginOptions, first: Login, configured: Identity, workspace?: Workspace): Access {
  const { apiBase, instanceName, secret } = options.account;
  let { oauth } = options.account;
  let login = first;
  let renewedAt = 0;
  let renewal: Promise<void> | undefined;
  /** cz-cli renews its OAuth token whenever it runs, so the profile may hold a newer one by now. */
  const takeNewerToken = async (): Promise<boolean> => {
    const saved = await oauth?.reread().catch(() => undefined);
    if (oauth && saved?.userId === oauth.userId && saved.token !== login.token) {
      oauth = { ...oauth, ...saved };
      login = { ...login, token: saved.token };
      renewedAt = Date.now();
    }
    // Parallel calls that still carried the old token get their second try too.
    return Date.now() - renewedAt < FRESH_MS || explainingRefusal({ secret, oauth })();
  };
  return {
    apiBase,
    storedAs: withoutBlanks({ instance_id: first.instanceId, workspace: workspace && storedNameOf(workspace) }),
    get socketUrl() {
      return socketUrlOf(new URL(`${apiBase}/ai`), login.token);
    },
    get identity() {
      const { userId, tenantId, username, token } = login;
      const instanceId = options.instanceId ?? login.listedInstanceId ?? login.instanceId;
      const found = { user_id: userId, tenant_id: tenantId, instance_id: instanceId, username, token };
      return { ...configured, ...withoutBlanks(found), instance_name: instanceName };
    },
    async renew() {
      if ("token" in secret) return takeNewerToken();
      if (Date.now() - renewedAt < FRESH_MS) return false;
      renewal ??= logIn(options)
        .then((next) => {
          login = next;
          renewedAt = Date.now();
        })
        .finally(() => {
          renewal = undefined;
        });
      await renewal;
      return true;
    },
  };
}
