import { setMaxListeners } from "node:events";
import { existsSync } from "node:fs";
import type { Session } from "../../agent/session.ts";
import type { Trace } from "../../agent/socket/trace.ts";
import type { Access } from "../../settings/account/access.ts";
import type { Settings } from "../../settings/settings.ts";
import { configPathOf, openClawStateDir, stateDirOf } from "../../settings/sources/locations.ts";
import type { Tuning } from "../../settings/tuning.ts";
import type { SignedIn, SignInOptions } from "../../studio/sign-in.ts";
import type { Failure } from "../../support/failure.ts";
import type { CallLog } from "../results/result.ts";
import { placeFlags, type StudioFlags } from "./flags.ts";

/** One command's settings, login and sessions. Each is made on first use, and all are closed together. */
export class Runtime {
  readonly env = process.env;
  readonly stateDir = stateDirOf(process.env);
  readonly log: CallLog;
  readonly #flags: StudioFlags;
  readonly #interrupt = new AbortController();
  readonly #sessions: Session[] = [];
  #closeSandbox: (() => Promise<void>) | undefined;
  #settings: Promise<Settings> | undefined;
  #signedIn: Promise<SignedIn> | undefined;

  constructor(flags: StudioFlags) {
    this.#flags = flags;
    // Every parallel round listens.
    setMaxListeners(0, this.signal);
    const configPath = configPathOf({ env: this.env, configFile: flags.config });
    this.log = {
      configPath,
      studioFlags: placeFlags(flags),
      hasSent: false,
      isSandbox: false,
      approvals: [],
      warnings: [],
    };
  }

  get signal(): AbortSignal {
    return this.#interrupt.signal;
  }

  interrupt(failure: Failure): void {
    this.#interrupt.abort(failure);
  }

  settings(): Promise<Settings> {
    this.#settings ??= this.#loadSettings();
    return this.#settings;
  }

  signIn(options: Pick<SignInOptions, "withoutWorkspace" | "ignoresCache"> = {}): Promise<SignedIn> {
    this.#signedIn ??= this.#signIn(options).then(async (signedIn) => {
      const { isSandbox } = await import("../../settings/account/access.ts");
      this.log.isSandbox = isSandbox(signedIn.access);
      this.log.warnings.push(...signedIn.warnings);
      return signedIn;
    });
    return this.#signedIn;
  }

  async configuredPlace(): Promise<{ workspace?: string; schema?: string; cluster?: string }> {
    const values = (await this.settings().catch(() => undefined))?.values ?? this.env;
    return {
      workspace: this.#flags.workspace ?? values.CZ_WORKSPACE,
      schema: values.CZ_SCHEMA,
      cluster: values.CZ_VCLUSTER,
    };
  }

  async access(): Promise<Access> {
    return (await this.signIn()).access;
  }

  /** For REST calls and SQL jobs, which know a workspace only by its real name. That is always a plain word. */
  async restAccess(): Promise<Access> {
    const [settings, access] = [await this.settings(), await this.access()];
    if (settings.account.kind === "login" || /^\w*$/.test(access.identity.workspace ?? "")) return access;
    return (await import("../../studio/sign-in.ts")).withSqlWorkspace(access, settings, this.signal);
  }

  async newSession(changes: Partial<Tuning> = {}, watch?: Trace): Promise<Session> {
    const [settings, access] = [await this.settings(), await this.access()];
    // Commands that never connect do not pay for loading the socket code.
    const { sessionFor } = await import("../../agent/session-for.ts");
    const session = sessionFor(access, { ...settings.tuning, ...changes }, settings.network, watch);
    this.#sessions.push(session);
    return session;
  }

  async close(): Promise<void> {
    await Promise.all(this.#sessions.splice(0).map((session) => session.close()));
    await this.#closeSandbox?.();
  }

  async #loadSettings(): Promise<Settings> {
    const { config, sandbox, conversationId, requestTimeoutSeconds, startupTimeoutSeconds } = this.#flags;
    const flags = {
      ...(sandbox && (await this.#startSandbox())),
      CZ_CONVERSATION_ID: conversationId,
      CZ_REQUEST_TIMEOUT_SECONDS: requestTimeoutSeconds?.toString(),
      CZ_STARTUP_CONNECT_TIMEOUT_SECONDS: startupTimeoutSeconds?.toString(),
    };
    const { loadSettings } = await import("../../settings/settings.ts");
    const settings = await loadSettings({ env: this.env, flags, configFile: config });
    this.log.warnings.push(...settings.warnings);
    return sandbox ? { ...settings, network: {} } : settings;
  }

  async #startSandbox(): Promise<Record<string, string>> {
    const { startSandbox } = await import("../../sandbox/server.ts");
    const sandbox = await startSandbox({
      stateDir: this.stateDir,
      env: this.env,
      onWarning: (text) => this.log.warnings.push(text),
    });
    this.#closeSandbox = sandbox.close;
    return sandbox.variables;
  }

  async #signIn(options: Pick<SignInOptions, "withoutWorkspace" | "ignoresCache">): Promise<SignedIn> {
    const settings = await this.settings();
    const { workspace } = this.#flags;
    // The usual call has a token and no chosen workspace, and need not load the login code.
    if (settings.account.kind === "token" && !workspace && !existsSync(`${this.stateDir}/workspaces`)) {
      const { tokenAccess } = await import("../../settings/account/access.ts");
      return { access: tokenAccess(settings.account, settings.identity), workspaceOrigin: "settings", warnings: [] };
    }
    const { signIn } = await import("../../studio/sign-in.ts");
    const { stateDir, signal } = this;
    return signIn({ ...options, settings, stateDir, openClawDir: openClawStateDir(this.env), signal, workspace });
  }
}
