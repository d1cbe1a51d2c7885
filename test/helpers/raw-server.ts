import { once } from "node:events";
import { createServer as createHttpServer } from "node:http";
import { connect, createServer } from "node:net";
import { onTestFinished } from "vitest";

async function listening(server, sockets) {
  server.on("connection", (socket) => sockets.push(socket.on("error", () => {})));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return server.address().port;
}

/** A TCP server on loopback, for faults below the WebSocket. */
export function rawServer(onSocket) {
  return listening(createServer(onSocket), []);
}

/** A company proxy that tunnels every CONNECT to one loopback port. */
export async function connectProxy(port) {
  const targets = [];
  const server = createHttpServer().on("connect", (request, socket) => {
    targets.push(request.url);
    const onward = connect(port, "127.0.0.1", () => socket.write("HTTP/1.1 200 OK\r\n\r\n"));
    socket.pipe(onward.on("error", () => {})).pipe(socket);
  });
  return { targets, url: `http://127.0.0.1:${await listening(server, [])}` };
}
