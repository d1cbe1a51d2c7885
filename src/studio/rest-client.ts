import { randomUUID } from "node:crypto";
import { stringify } from "lossless-json";
import * as z from "zod/mini";
import type { Access } from "../settings/account/access.ts";
import { withClaims } from "../settings/account/identity.ts";
import { asFailure, Failure } from "../support/failure.ts";
import { tryParseJson } from "../support/parsing/json.ts";
import { describeIssue, idText, lenient } from "../support/parsing/schema.ts";
import { shorten } from "../support/text/text.ts";
import { authFailed } from "../support/transport-failures.ts";
import { type ApiCall, type ApiScope, REJECTED_STATUSES, type StudioApi } from "./api.ts";
import type { Http, HttpReply } from "./http.ts";
import { pause } from "./pause.ts";

const RETRY_DELAYS_MS = [200, 600];
/** A SQL job holds its call open, and a write is never repeated, so writes get longer. */
const TIMEOUT_MS = { read: 15_000, write: 60_000 };
/** A Date header has whole seconds and took time to arrive, so a small difference says nothing. */
const CLOCK_NOISE_MS = 5000;

const envelopeSchema = z.object({
  code: idText,
  message: lenient(z.string()),
  msg: lenient(z.string()),
  data: z.optional(z.unknown()),
});

export interface RestOptions {
  http: Pick<Http, "send">;
  access: Pick<Access, "apiBase" | "identity" | "renew">;
  signal: AbortSignal;
  defaults?: Pick<ApiScope, "schema" | "vcluster">;
}

export class RestClient implements StudioApi {
  readonly #options: RestOptions;
  #clockOffsetMs = 0;

  constructor(options: RestOptions) {
    this.#options = options;
  }

  get scope(): ApiScope {
    const identity = withClaims(this.#options.access.identity);
    return {
      ...this.#options.defaults,
      userId: identity.user_id,
      tenantId: identity.tenant_id,
      instanceId: identity.instance_id,
      instanceName: identity.instance_name,
      projectId: identity.project_id,
      workspace: identity.workspace,
      workspaceId: identity.workspace_id,
      username: identity.username,
      host: this.#options.access.apiBase.replace(/^\w+:\/\//, ""),
    };
  }

  studioTime(epochMs: number): number {
    return epochMs + this.#clockOffsetMs;
  }

  async read<Schema extends z.ZodMiniType>(call: ApiCall<Schema>): Promise<z.output<Schema>> {
    const signal = call.despiteInterrupt ? undefined : this.#options.signal;
    return interpret(call, await withRetries(() => this.#exchange(call, TIMEOUT_MS.read), signal));
  }

  async write<Schema extends z.ZodMiniType>(call: ApiCall<Schema>): Promise<z.output<Schema>> {
    try {
      return interpret(call, await this.#exchange(call, TIMEOUT_MS.write));
    } catch (error) {
      const failure = asFailure(error);
      const wasRejected =
        failure.reason === "AUTH_FAILED" || REJECTED_STATUSES.includes(Number(failure.fields.http_status));
      throw failure.with({ delivery: failure.delivery ?? (wasRejected ? "not_sent" : "sent") });
    }
  }

  async download(url: string): Promise<Buffer> {
    const { http, signal } = this.#options;
    const { status, body } = await withRetries(() => http.send({ url, signal, timeoutMs: TIMEOUT_MS.write }), signal);
    if (status !== 200) throw unavailable(`A result file answered HTTP ${status}`, status);
    return body;
  }

  /** A refused token means that nothing ran, so even a write can be sent again after a new login. */
  async #exchange(call: ApiCall<z.ZodMiniType>, timeoutMs: number): Promise<HttpReply> {
    const { http, access, signal } = this.#options;
    const send = (): Promise<HttpReply> =>
      http.send({
        url: access.apiBase + call.path,
        body: call.body === undefined ? undefined : stringify(call.body),
        headers: { ...this.#headers(), ...call.headers },
        timeoutMs,
        signal: call.despiteInterrupt ? undefined : signal,
      });
    const reply = await send();
    const offset = Date.parse(reply.date ?? "") - Date.now();
    if (!Number.isNaN(offset)) this.#clockOffsetMs = Math.abs(offset) > CLOCK_NOISE_MS ? offset : 0;
    return isRefusal(reply) && (await access.renew()) ? send() : reply;
  }

  #headers(): Record<string, string | undefined> {
    const { instanceName, instanceId, userId, tenantId, workspace } = this.scope;
    return {
      "content-type": "application/json",
      accept: "application/json",
      "x-clickzetta-token": this.#options.access.identity.token,
      requestId: randomUUID(),
      env: "prod",
      instanceName,
      instanceid: instanceId,
      userId,
      accountId: tenantId,
      tenantId,
      workspaceName: workspace,
    };
  }
}

/** For requests that change nothing. */
async function withRetries(send: () => Promise<HttpReply>, signal: AbortSignal | undefined): Promise<HttpReply> {
  for (let attempt = 0; ; attempt++) {
    const isLast = attempt === RETRY_DELAYS_MS.length;
    const reply = await send().catch((error) => {
      const failure = asFailure(error);
      if (isLast || failure.reason !== "CONNECT_FAILED") throw failure.with({ delivery: "not_sent" });
    });
    if (reply && (isLast || (reply.status < 500 && reply.status !== 429))) return reply;
    await pause(RETRY_DELAYS_MS[attempt] ?? 0, signal);
  }
}

function isRefusal({ status, body }: HttpReply): boolean {
  return status === 401 || (body.length < 2000 && /^\s*\{[^{]*"code"\s*:\s*"?401\b/.test(body.toString()));
}

function interpret<Schema extends z.ZodMiniType>(call: ApiCall<Schema>, reply: HttpReply): z.output<Schema> {
  const path = call.path.split("?")[0];
  const json = tryParseJson(reply.body.toString());
  const envelope = envelopeSchema.safeParse(json).data;
  const said = shorten(envelope?.message ?? envelope?.msg ?? "", 500);
  if (isRefusal(reply)) throw authFailed(`Studio refused ${path}: ${said || "HTTP 401"}`);
  if (reply.status !== 200)
    throw unavailable(`${path} answered HTTP ${reply.status}${said && `: ${said}`}`, reply.status);
  if (envelope && !["0", "200"].includes(envelope.code)) {
    throw new Failure("REMOTE_ERROR", "API_ERROR", said || `${path} answered with code ${envelope.code}`, {
      fields: { api_code: envelope.code },
    });
  }
  if (json === undefined || (!envelope && !call.bare)) throw unavailable(`${path} did not answer as Studio's API does`);
  const parsed = call.reply.safeParse(call.bare ? json : envelope?.data);
  if (!parsed.success) throw unavailable(`${path} answered in an unknown shape (${describeIssue(parsed.error)})`);
  return parsed.data;
}

function unavailable(message: string, status?: number): Failure {
  return new Failure("NETWORK_ERROR", "API_UNAVAILABLE", message, { fields: { http_status: status } });
}
