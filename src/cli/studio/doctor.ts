import type { Session } from "../../agent/session.ts";
import { SECRET_VARIABLES } from "../../settings/account.ts";
import { requireIdentity, withClaims } from "../../settings/identity.ts";
import { proxyFor } from "../../settings/network.ts";
import { claimsOf } from "../../settings/token.ts";
import { listWorkspaces, requireWorkspace } from "../../studio/workspaces.ts";
import { asFailure, type Failure } from "../../support/failure.ts";
import { MASK } from "../../support/redact.ts";
import { formatTable } from "../../support/table.ts";
import { studioApi } from "../call/connect-studio.ts";
import type { Outcome } from "../call/context.ts";
import type { Runtime } from "../call/runtime.ts";

interface Step {
  name: string;
  status: "ok" | "failed" | "skipped";
  detail?: string;
}

const FALLBACK_HINTS: Record<string, string> = {
  settings: "Correct the value where it is set, or apply the settings again with configure-skill.mjs.",
  token: "Check the gateway's address and the credentials.",
  connection: "Check the host, and the path: /ai on a hosted Studio, /ws on a local one.",
  conversation: "Check the instance, project and workspace settings against Studio's own pages.",
  rest: "Chat works without the REST API, but changes can then only be reported, never confirmed. Check that this host serves it.",
};

export async function doctor(runtime: Runtime): Promise<Outcome> {
  let settings: { name: string; value: string; source: string }[] = [];
  let session: Session;
  const checks: Record<string, () => Promise<string>> = {
    async settings() {
      const { values, origins, account, accountOrigin } = await runtime.settings();
      settings = Object.entries(values).map(([name, value = ""]) => ({
        name,
        value:
          SECRET_VARIABLES.includes(name) || /TOKEN|PASS|SECRET|KEY/.test(name)
            ? MASK
            : value.replace(/\/\/[^/]*@/, `//${MASK}@`),
        source: origins[name] ?? "",
      }));
      return `the address and its ${account.kind === "token" ? "token" : "login"} come from: ${accountOrigin}`;
    },
    async token() {
      const { access } = await runtime.signIn({ ignoresCache: true });
      const identity = withClaims(access.identity);
      requireIdentity(identity);
      const { expiresAt } = claimsOf(identity.token);
      const expiry = expiresAt ? `expires ${new Date(expiresAt).toISOString()}` : "no known expiry";
      return `user ${identity.user_id}, tenant ${identity.tenant_id}, instance ${identity.instance_id}; ${expiry}`;
    },
    async connection() {
      session = await runtime.newSession({ conversationId: undefined, autoCreateConversation: true });
      await session.connect();
      const { socketUrl } = await runtime.access();
      const proxy = proxyFor(socketUrl, (await runtime.settings()).network);
      return `${socketUrl.origin}${socketUrl.pathname}${proxy ? ` through ${proxy.host}` : ""}`;
    },
    async conversation() {
      await session.start();
      return `created ${session.conversationId}`;
    },
    async rest() {
      const api = await studioApi(runtime);
      const workspaces = await listWorkspaces(api);
      if (api.scope.workspace) requireWorkspace(workspaces, api.scope.workspace);
      return `${workspaces.length} workspaces listed`;
    },
  };

  const steps: Step[] = [];
  let failure: Failure | undefined;
  for (const [name, check] of Object.entries(checks)) {
    try {
      steps.push(failure ? { name, status: "skipped" } : { name, status: "ok", detail: await check() });
    } catch (error) {
      const cause = asFailure(error);
      failure = cause.with({ hint: cause.hint ?? FALLBACK_HINTS[name] });
      steps.push({ name, status: "failed", detail: failure.message });
    }
  }
  const display = (): string =>
    [
      ...(settings.length > 0
        ? [formatTable({ columns: ["setting", "value", "from"], rows: settings.map(Object.values) }), ""]
        : []),
      ...steps.map(({ name, status, detail }) => `${status.padEnd(8)}${name}${detail ? `: ${detail}` : ""}`),
    ].join("\n");
  return { failure, fields: { steps, settings }, display };
}
