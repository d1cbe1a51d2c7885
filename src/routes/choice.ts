import * as z from "zod/mini";
import { type ApiCall, provesAbsence, type StudioApi } from "../studio/api.ts";
import { ADMIN, projectOf } from "../studio/tasks/admin.ts";
import { asFailure, type Failure } from "../support/failure.ts";
import type { RouteName } from "./route.ts";

const USE_AGENT = "Studio's API did not answer. To use the agent instead, add --via agent.";

/** Which route a command takes: the API, unless that proves absent before any write may have been sent. */
export class RouteChoice {
  /** The API, wrapped to note whether it has answered and whether a write was sent. */
  readonly api: StudioApi;
  readonly #onFallback: (cause: Failure) => void;
  readonly #writes = new Set<Promise<unknown>>();
  #current: RouteName;
  #isFixed: boolean;
  #hasAnswered = false;
  #absence: Failure | undefined;
  #probe: Promise<void> | undefined;

  constructor(api: StudioApi, via: RouteName | undefined, onFallback: (cause: Failure) => void) {
    this.#current = via ?? "api";
    this.#isFixed = via !== undefined;
    this.#onFallback = onFallback;
    this.api = {
      scope: api.scope,
      studioTime: (epochMs) => api.studioTime(epochMs),
      download: (url) => api.download(url),
      read: async (call) => {
        const reply = await api.read(call);
        this.#hasAnswered = true;
        return reply;
      },
      write: (call) => this.#write(api, call),
    };
  }

  get current(): RouteName {
    return this.#current;
  }

  /** From now on, the route does not change. */
  fix(): void {
    this.#isFixed = true;
  }

  /** Does the work on the current route, and again through the agent if the API turns out to be absent. */
  async take<Result>(work: (route: RouteName) => Promise<Result>, mayUseAgent = true): Promise<Result> {
    if (this.#current === "agent") return work("agent");
    try {
      return await work("api");
    } catch (error) {
      const failure = asFailure(error);
      const isAbsent = provesAbsence(failure);
      // Parallel rounds may have writes on their way, and only their answers tell whether anything has changed.
      while (isAbsent && !this.#isFixed && this.#writes.size > 0) await Promise.allSettled(this.#writes);
      if (isAbsent && mayUseAgent && this.#fallBack(failure)) return work("agent");
      const isStuck = failure.reason === "API_UNAVAILABLE" && failure.delivery !== "sent";
      throw isStuck ? failure.with({ hint: failure.advice ?? USE_AGENT }) : failure;
    }
  }

  /**
   * Some gateways answer every path with a web page. After a write, that would leave its outcome unknown,
   * so a command whose first call is a write makes one read before it.
   */
  ruleOutWebPage(): Promise<void> {
    const look = async (): Promise<void> => {
      if (this.#isFixed || this.#hasAnswered || this.#current === "agent" || !this.api.scope.projectId) return;
      const body = { projectId: projectOf(this.api), page: 1, pageSize: 1 };
      await this.api.read({ path: `${ADMIN}/ai/mcp/listFiles`, body, reply: z.unknown() }).catch((error) => {
        const failure = asFailure(error);
        if (failure.reason === "API_UNAVAILABLE" && Number(failure.fields.http_status ?? 200) < 400)
          this.#fallBack(failure);
      });
    };
    this.#probe ??= look();
    return this.#probe;
  }

  #fallBack(cause: Failure): boolean {
    if (this.#absence || this.#isFixed) return this.#absence !== undefined;
    this.#absence = cause;
    this.#current = "agent";
    this.#onFallback(cause);
    return true;
  }

  async #write<Schema extends z.ZodMiniType>(api: StudioApi, call: ApiCall<Schema>): Promise<z.output<Schema>> {
    if (this.#absence) throw this.#absence.with({ delivery: "not_sent" });
    const writing = api.write(call);
    const watched: Promise<unknown> = writing
      .then(
        () => this.fix(),
        (error) => asFailure(error).delivery === "not_sent" || this.fix(),
      )
      .finally(() => this.#writes.delete(watched));
    this.#writes.add(watched);
    return writing;
  }
}
