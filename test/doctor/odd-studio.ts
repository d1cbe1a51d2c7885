import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { createServer, request as httpRequest } from "node:http";
import { join } from "node:path";
import { text as readText } from "node:stream/consumers";
import { parse, stringify } from "lossless-json";
import { WebSocket, WebSocketServer } from "ws";
import { startSandbox } from "../../src/sandbox/server.ts";

/**
 * The sandbox behind a relay that applies each of `studio.faults`:
 * - `[end of a path]: (body, forward, world) => reply` answers a REST call. `forward(body?)` asks the sandbox.
 * - `sql: [pattern, replacement]` rewrites each job's statement.
 * - `sent(frame, peers)` and `received(frame, peers)` return the frame to pass on, or nothing.
 */
export async function oddStudio(home) {
  const sandbox = await startSandbox({ stateDir: join(home, "server"), env: { PATH: process.env.PATH, HOME: home } });
  mkdirSync(join(sandbox.folder, "topics"), { recursive: true });
  writeFileSync(join(sandbox.folder, "topics/orders.jsonl"), '{"id":1}\n{"id":2}\n');
  const { host } = new URL(sandbox.variables.CZ_AGENT_WS_URL);
  const studio = { faults: [], world: sandbox.world, calls: [] };
  const numbers = (text) => (Number.isSafeInteger(+text) ? +text : BigInt(text));

  const server = createServer(async (request, response) => {
    const text = await readText(request);
    const name = request.url.split("?")[0].split("/").slice(-2).join("/");
    studio.calls.push(name);
    const given = text ? parse(text, null, numbers) : undefined;
    const { query } = given?.jobDesc?.sqlJob ?? {};
    for (const { sql } of studio.faults) if (query && sql) query[0] = query[0].replace(...sql);
    const send = async (body) => {
      const headers = { "x-clickzetta-token": request.headers["x-clickzetta-token"] };
      const sent = httpRequest(`http://${host}${request.url}`, { method: body ? "POST" : "GET", headers });
      const [reply] = await once(sent.end(stringify(body)), "response");
      const answer = await readText(reply);
      return reply.statusCode === 200 ? answer : `{"code":${reply.statusCode}}`;
    };
    const faults = studio.faults.filter((fault) => fault[name]);
    if (faults.length === 0) return response.end(await send(given));
    const forward = async (body) => parse(await send(body), null, numbers);
    const around = (next, fault) => (body) => fault[name](body, (changed = body) => next(changed), sandbox.world);
    response.end(stringify(await faults.reduce(around, forward)(given)));
  });
  const sockets = new WebSocketServer({ server, autoPong: false });
  sockets.on("connection", (client, request) => {
    const upstream = new WebSocket(`ws://${host}${request.url}`);
    const opened = once(upstream, "open");
    const pass = (hook, to) => async (data) => {
      await opened;
      let frame = JSON.parse(data);
      for (const fault of studio.faults) if (frame && fault[hook]) frame = fault[hook](frame, { client });
      if (frame) to.send(JSON.stringify(frame));
    };
    client
      .on("message", pass("sent", upstream))
      .on("ping", () => studio.faults.some((one) => one.ignoresPings) || client.pong());
    client.on("close", () => opened.then(() => upstream.close()));
    upstream.on("message", pass("received", client));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");

  studio.env = { ...sandbox.variables, CZ_AGENT_WS_URL: `ws://127.0.0.1:${server.address().port}/ws` };
  studio.envWithoutRelay = sandbox.variables;
  /** Every table, pipe, task and folder that the sandbox has. */
  studio.objects = async () => {
    const { lakehouse, store } = sandbox.world;
    const listed = [...(await lakehouse.run("show tables")), ...(await lakehouse.run("show pipes"))];
    const records = [...store.tasks.all(), ...store.folders.all()];
    return [...listed.flatMap(({ rows }) => rows.map((row) => row.join(" "))), ...records.map(({ name }) => name)];
  };
  studio.close = async () => {
    server.close().closeAllConnections();
    await sandbox.close();
  };
  return studio;
}
