import { randomBytes, timingSafeEqual } from "node:crypto";
import * as z from "zod/mini";
import { SANDBOX_ISSUER } from "../../settings/account/token.ts";
import { DAY_MS } from "../../support/parsing/instant.ts";
import { idText } from "../../support/parsing/schema.ts";
import { type Endpoints, endpoint, envelope } from "./endpoint.ts";

const NAME = "sandbox";
/** The portal and the task API use different codes for success. */
const PORTAL = { code: 0 };
const IDS = { userId: 1, accountId: 1, instanceId: 1 };

/** Two, so that switching can be tried. They share their tables and tasks. */
const WORKSPACES = [
  { workspaceName: NAME, projectName: NAME, showName: NAME, workspaceId: 1000000000000000001n, projectId: 1 },
  {
    workspaceName: "analytics",
    projectName: "analytics",
    showName: "analytics",
    workspaceId: 1000000000000000002n,
    projectId: 2,
  },
];

export const WORKSPACE_NAMES = WORKSPACES.map(({ workspaceName }) => workspaceName);

/** One name may stand for several services, and the Lakehouse is service 1. */
const INSTANCES = [
  { id: 2, name: NAME, serviceId: 2 },
  { id: IDS.instanceId, name: NAME, serviceId: 1 },
];

/** Jobs and runs take any other name too, so that a spec can be tried as it is. */
const CLUSTERS = [
  { id: "101", name: "DEFAULT", type: "GENERAL" },
  { id: "102", name: "DEFAULT_AP", type: "ANALYTICS" },
];

export const LOGIN_PATH = "/clickzetta-portal/user/loginSingle";

const loginBody = z.object({
  instanceName: z.string(),
  password: z.optional(z.string()),
  accessToken: z.optional(z.string()),
});

/** The sandbox's one user, with secrets that are new at each start. */
export class SandboxAccount {
  readonly #password = randomBytes(18).toString("hex");
  readonly token = [{ alg: "none" }, { iss: SANDBOX_ISSUER, ...IDS, userName: NAME }]
    .map((part) => Buffer.from(JSON.stringify(part)).toString("base64url"))
    .concat(randomBytes(24).toString("base64url"))
    .join(".");

  accepts(token: unknown): boolean {
    return isSame(token, this.token);
  }

  variables(port: number): Record<string, string> {
    return {
      CZ_AGENT_WS_URL: `ws://127.0.0.1:${port}/ws`,
      CZ_AGENT_TOKEN: this.token,
      CZ_INSTANCE_ID: String(IDS.instanceId),
      CZ_INSTANCE_NAME: NAME,
      CZ_PROJECT_ID: "1",
      CZ_WORKSPACE: NAME,
    };
  }

  loginVariables(port: number): Record<string, string> {
    return {
      CZ_STUDIO_API_GATEWAY: `http://127.0.0.1:${port}`,
      CZ_STUDIO_INSTANCE_NAME: NAME,
      CZ_STUDIO_USERNAME: NAME,
      CZ_STUDIO_PASSWORD: this.#password,
    };
  }

  get endpoints(): Endpoints {
    return {
      [LOGIN_PATH]: async (body) => {
        const { instanceName, password, accessToken } = loginBody.parse(body);
        if (instanceName !== NAME) throw new Error("No such element");
        if (!isSame(accessToken ?? password, this.#password)) throw new Error("wrong user name or password");
        return envelope({ token: this.token, ...IDS, expireTime: DAY_MS }, PORTAL);
      },
      "/clickzetta-portal/user/getCurrentUser": async () =>
        envelope({ id: IDS.userId, accountId: IDS.accountId, name: NAME }, PORTAL),
      "/ide-authority/v1/workspace/listUserWorkspaces": async () => envelope(WORKSPACES),
      "/clickzetta-portal/service/serviceInstanceList": async (_, query) =>
        envelope(query.get("accountId") === String(IDS.accountId) ? INSTANCES : [], PORTAL),
      "/clickzetta-lakeconsole/api/v1/vcluster/list": endpoint({ instanceId: idText }, ({ instanceId }) => {
        if (instanceId !== String(IDS.instanceId)) throw new Error(`There is no Lakehouse instance ${instanceId}`);
        return envelope(CLUSTERS);
      }),
    };
  }
}

function isSame(given: unknown, secret: string): boolean {
  const [one, other] = [Buffer.from(String(given)), Buffer.from(secret)];
  return one.length === other.length && timingSafeEqual(one, other);
}
