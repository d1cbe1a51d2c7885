import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { stringify } from "lossless-json";
import { WebSocketServer } from "ws";
import { TOKEN_PARAMETER } from "../settings/network/addresses.ts";
import type { Environment } from "../support/environment.ts";
import { badInput, messageOf } from "../support/failure.ts";
import { MAX_ANSWER_BYTES } from "../support/limits.ts";
import { parseJson } from "../support/parsing/json.ts";
import { readBounded } from "../support/text/text.ts";
import { StandInAgent } from "./agent/agent.ts";
import { LOGIN_PATH, SandboxAccount } from "./api/account.ts";
import { backfillEndpoints } from "./api/backfills.ts";
import { type Endpoint, errorEnvelope } from "./api/endpoint.ts";
import { jobEndpoints } from "./api/jobs.ts";
import { runEndpoints } from "./api/runs.ts";
import { scheduleEndpoints } from "./api/schedules.ts";
import { taskEndpoints } from "./api/tasks.ts";
import { World } from "./world.ts";

const AREAS = [taskEndpoints, scheduleEndpoints, runEndpoints, backfillEndpoints, jobEndpoints];

export interface SandboxOptions {
  stateDir: string;
  env: Environment;
  port?: number;
  /** Gets each warning of the local engine once. Studio's replies have no field for warnings. */
  onWarning?(text: string): void;
}

export interface Sandbox {
  /** The settings that connect to it with its token. */
  variables: Record<string, string>;
  /** The settings that connect to it with a login. */
  loginVariables: Record<string, string>;
  folder: string;
  world: World;
  close(): Promise<void>;
}

/** Serves the agent's socket and the REST calls on loopback. It runs code, so it requires its token and refuses browsers. */
export async function startSandbox({ stateDir, env, port = 0, onWarning }: SandboxOptions): Promise<Sandbox> {
  const server = createServer();
  try {
    await once(server.listen(port, "127.0.0.1"), "listening");
  } catch (error) {
    throw badInput(`The sandbox cannot listen on port ${port}: ${messageOf(error)}`);
  }
  const account = new SandboxAccount();
  const address = { port: (server.address() as AddressInfo).port, token: account.token };
  // A later format gets another folder, and a migration from this one.
  const folder = join(stateDir, "sandbox", "v1");
  const world = new World({ folder, env, address }, (text) => onWarning?.(text));
  const agent = new StandInAgent(world);
  const endpoints = new Map([account.endpoints, ...AREAS.map((area) => area(world))].flatMap(Object.entries));

  const refusalOf = (request: IncomingMessage): number | undefined => {
    const url = urlOf(request);
    if (request.headers.origin !== undefined) return 403;
    const token = request.headers[TOKEN_PARAMETER] ?? url.searchParams.get(TOKEN_PARAMETER);
    return account.accepts(token) || (url.pathname === LOGIN_PATH && !request.headers.upgrade) ? undefined : 401;
  };
  server.on("request", (request, response) => {
    const endpoint = endpoints.get(urlOf(request).pathname);
    const status = refusalOf(request);
    if (status || !endpoint) response.writeHead(status ?? 404).end();
    else void serve(endpoint, request, response);
  });
  const sockets = new WebSocketServer({ noServer: true, maxPayload: MAX_ANSWER_BYTES });
  server.on("upgrade", (request, socket, head) => {
    const status = refusalOf(request);
    if (status) socket.on("error", () => {}).end(`HTTP/1.1 ${status} Refused\r\nConnection: close\r\n\r\n`);
    else sockets.handleUpgrade(request, socket, head, (client) => agent.serve(client));
  });

  return {
    variables: account.variables(address.port),
    loginVariables: account.loginVariables(address.port),
    folder,
    world,
    async close() {
      for (const client of sockets.clients) client.terminate();
      server.close().closeAllConnections();
      await Promise.all([agent.stopAll(), world.close()]);
    },
  };
}

function urlOf({ url = "/" }: IncomingMessage): URL {
  return new URL(URL.canParse(url, "http://127.0.0.1") ? url : "/", "http://127.0.0.1");
}

/** Like Studio, it reports a failed call with HTTP 200. */
async function serve(endpoint: Endpoint, request: IncomingMessage, response: ServerResponse): Promise<void> {
  let reply: unknown;
  try {
    const body = await readBounded(request, "The request", MAX_ANSWER_BYTES);
    reply = await endpoint(parseJson(body.toString() || "null"), urlOf(request).searchParams);
  } catch (error) {
    reply = errorEnvelope(messageOf(error));
  }
  response.writeHead(200, { "content-type": "application/json" }).end(stringify(reply));
}
