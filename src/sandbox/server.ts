import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { stringify } from "lossless-json";
import { WebSocketServer } from "ws";
import { TOKEN_PARAMETER } from "../settings/addresses.ts";
import type { Environment } from "../support/environment.ts";
import { badInput, messageOf } from "../support/failure.ts";
import { parseJson } from "../support/json.ts";
import { MAX_ANSWER_BYTES } from "../support/limits.ts";
import { readBounded } from "../support/text.ts";
import { StandInAgent } from "./agent/agent.ts";
import { taskFeature } from "./agent/task-feature.ts";
import { LOGIN_PATH, SandboxAccount } from "./api/account.ts";
import { sqlFeature } from "./api/sql-feature.ts";
import type { Route, World } from "./feature.ts";
import { Lakehouse } from "./lakehouse/lakehouse.ts";

export interface SandboxOptions {
  stateDir: string;
  env: Environment;
  port?: number;
}

export interface Sandbox {
  /** The settings that lead to it, with its token. */
  variables: Record<string, string>;
  /** The same by way of a login. */
  loginVariables: Record<string, string>;
  folder: string;
  close(): Promise<void>;
}

/** Serves the agent's socket and the REST calls on loopback. It runs code, so it wants its token and no browser. */
export async function startSandbox({ stateDir, env, port = 0 }: SandboxOptions): Promise<Sandbox> {
  // A later format gets another folder, and a migration from this one.
  const folder = join(stateDir, "sandbox", "v1");
  const world: World = { folder, env, lakehouse: new Lakehouse(folder) };
  const features = [sqlFeature(world), taskFeature(world)];
  const account = new SandboxAccount();
  const agent = new StandInAgent(world, Object.assign({}, ...features.map(({ operations }) => operations)));
  const routes = new Map<string, Route>([account, ...features].flatMap(({ routes = {} }) => Object.entries(routes)));

  const refusalOf = (request: IncomingMessage): number | undefined => {
    const url = urlOf(request);
    if (request.headers.origin !== undefined) return 403;
    const token = request.headers[TOKEN_PARAMETER] ?? url.searchParams.get(TOKEN_PARAMETER);
    return account.accepts(token) || (url.pathname === LOGIN_PATH && !request.headers.upgrade) ? undefined : 401;
  };
  const server = createServer((request, response) => {
    const route = routes.get(urlOf(request).pathname);
    const status = refusalOf(request) ?? (route ? undefined : 404);
    if (status || !route) response.writeHead(status ?? 404).end();
    else void serveRoute(route, request, response);
  });
  const sockets = new WebSocketServer({ noServer: true, maxPayload: MAX_ANSWER_BYTES });
  server.on("upgrade", (request, socket, head) => {
    const status = refusalOf(request);
    if (status) socket.on("error", () => {}).end(`HTTP/1.1 ${status} Refused\r\nConnection: close\r\n\r\n`);
    else sockets.handleUpgrade(request, socket, head, (client) => agent.serve(client));
  });

  try {
    await once(server.listen(port, "127.0.0.1"), "listening");
  } catch (error) {
    throw badInput(`The sandbox cannot listen on port ${port}: ${messageOf(error)}`);
  }
  const bound = (server.address() as AddressInfo).port;
  return {
    variables: account.variables(bound),
    loginVariables: account.loginVariables(bound),
    folder,
    async close() {
      for (const client of sockets.clients) client.terminate();
      server.close().closeAllConnections();
      await agent.stopAll();
    },
  };
}

function urlOf({ url = "/" }: IncomingMessage): URL {
  return new URL(URL.canParse(url, "http://127.0.0.1") ? url : "/", "http://127.0.0.1");
}

/** Like Studio, it reports a failed call with HTTP 200. */
async function serveRoute(route: Route, request: IncomingMessage, response: ServerResponse): Promise<void> {
  let reply: unknown;
  try {
    const body = await readBounded(request, "The request", MAX_ANSWER_BYTES);
    reply = await route(parseJson(body.toString() || "null"), urlOf(request).searchParams);
  } catch (error) {
    reply = { code: 500, message: messageOf(error), data: null };
  }
  response.writeHead(200, { "content-type": "application/json" }).end(stringify(reply));
}
