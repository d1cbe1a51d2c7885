import type { Session } from "../../agent/session.ts";
import { missingIdentity, requireIdentity, withClaims } from "../../settings/account/identity.ts";
import { COPY_TOKEN_HINT, claimsOf, isMangled, noTokenMessage, whyNoToken } from "../../settings/account/token.ts";
import { proxyFor } from "../../settings/network/network.ts";
import { badSetting } from "../../settings/not-configured.ts";
import type { Settings } from "../../settings/settings.ts";
import { MODE_MEANINGS } from "../../settings/tuning.ts";
import { isSecretVariable, MODE_VARIABLE } from "../../settings/variables.ts";
import { listWorkspaces, requireWorkspace } from "../../studio/workspaces.ts";
import { asFailure, type Failure } from "../../support/failure.ts";
import { MASK, redact } from "../../support/secrets/redact.ts";
import { studioApi } from "../call/connect-studio.ts";
import type { Outcome } from "../call/context.ts";
import type { Runtime } from "../call/runtime.ts";
import { bad, code, facts, good, list, quiet, type Screen, section, text } from "../terminal/screen.ts";

interface DoctorStep {
  name: string;
  status: "ok" | "failed" | "skipped";
  detail?: string;
}

interface Setting {
  name: string;
  value: string;
  source: string;
}

export interface DoctorResult {
  steps: DoctorStep[];
  approval_mode?: { mode: string; source: string; meaning: string };
  settings: Setting[];
}

const FOR_PLAIN_TOKENS = "If your server accepts such a token, set CZ_USER_ID, CZ_TENANT_ID and CZ_INSTANCE_ID.";

const FALLBACK_HINTS: Record<string, string> = {
  settings: "Correct the value where it is set, or apply the settings again with configure-skill.mjs.",
  token: "Check the gateway's address and the credentials.",
  connection: "Check the host, and the path: /ai on a hosted Studio, /ws on a local one.",
  conversation: "Check the instance, project and workspace settings against Studio's own pages.",
  rest: "Without the REST API, loops and pipes go through the agent, whose reports cannot be confirmed. Check that this host serves it.",
};

export async function doctor(runtime: Runtime): Promise<Outcome<DoctorResult>> {
  const result: DoctorResult = { steps: [], settings: [] };
  let failure: Failure | undefined;
  for (const [name, check] of Object.entries(checksOf(runtime, result))) {
    try {
      result.steps.push(failure ? { name, status: "skipped" } : { name, status: "ok", detail: await check() });
    } catch (error) {
      const cause = asFailure(error);
      failure = cause.with({ hint: cause.advice ?? FALLBACK_HINTS[name] });
      result.steps.push({ name, status: "failed", detail: failure.message });
    }
  }
  return { failure, fields: result, screen: () => doctorScreen(result) };
}

/** In order. Each returns what it found. */
function checksOf(runtime: Runtime, result: DoctorResult): Record<string, () => Promise<string>> {
  let session: Session;
  return {
    async settings() {
      const settings = await runtime.settings();
      const { account, accountOrigin, origins, tuning } = settings;
      const mode = tuning.decisionMode;
      result.settings = listSettings(settings);
      result.approval_mode = { mode, source: origins[MODE_VARIABLE] ?? "default", meaning: MODE_MEANINGS[mode] };
      return `the address and ${account.kind === "token" ? "token" : "login"} come from: ${accountOrigin}`;
    },
    async token() {
      const { account } = await runtime.settings();
      if (account.kind === "token" && account.token && isMangled(account.token))
        throw badSetting(noTokenMessage(account.token), COPY_TOKEN_HINT);
      const { access } = await runtime.signIn({ ignoresCache: true });
      const identity = withClaims(access.identity);
      // A local server may take any word for a token, but then the ids must be set.
      if (identity.token && whyNoToken(identity.token) && missingIdentity(identity).length > 0)
        throw badSetting(noTokenMessage(identity.token), `${COPY_TOKEN_HINT} ${FOR_PLAIN_TOKENS}`);
      requireIdentity(identity);
      const who = `user ${identity.user_id}, tenant ${identity.tenant_id}, instance ${identity.instance_id}`;
      const oauth = account.kind === "login" ? account.oauth : undefined;
      const expiry = describeExpiry(claimsOf(identity.token).expiresAt ?? oauth?.expiresAt);
      return `${who}; ${oauth ? `an OAuth token, which only cz-cli can renew; ${expiry}` : expiry}`;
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
}

function describeExpiry(expiresAt: number | undefined): string {
  if (!expiresAt) return "no known expiry";
  const time = new Date(expiresAt).toISOString();
  return expiresAt > Date.now() ? `expires ${time}` : `expired ${time}, if this computer's clock is right`;
}

/** Masked here, since a secret that is expected needs no warning. */
function listSettings({ values, origins }: Settings): Setting[] {
  return Object.entries(values).map(([name, value = ""]) => ({
    name,
    value: isSecretVariable(name) ? MASK : redact(value.replace(/\/\/[^/]*@/, `//${MASK}@`)),
    source: origins[name] ?? "",
  }));
}

export function doctorScreen({ steps, approval_mode: approval, settings }: DoctorResult): Screen {
  const failed = steps.find(({ status }) => status === "failed");
  const tones = { ok: good, failed: bad, skipped: quiet };
  const shown = settings.filter(({ name }) => name !== MODE_VARIABLE);
  const bySource = [...new Set(shown.map(({ source }) => source))].map((source) => {
    const own = shown.filter((setting) => setting.source === source);
    return section(`From ${source}`, facts(Object.fromEntries(own.map(({ name, value }) => [name, value]))));
  });
  return {
    verdict: good(failed ? `The ${failed.name} check failed` : "All checks passed"),
    showsCause: true,
    body: [
      list(steps.map(({ name, status, detail }) => tones[status](`${name}: ${detail ?? "not tried"}`))),
      ...bySource,
      approval && text(`Approval mode: ${approval.mode} (${approval.source}): ${approval.meaning}`),
    ],
  };
}

/** Studio's own description of one task, for a bug report. */
export async function doctorTask(runtime: Runtime, name: string): Promise<Outcome> {
  const { describeTask } = await import("../../studio/tasks/describe.ts");
  const fields = await describeTask(await studioApi(runtime), name);
  return { fields, screen: () => ({ body: [code(JSON.stringify(fields, null, 2))] }) };
}
