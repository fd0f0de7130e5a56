import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { onTestFinished, vi } from 'vitest';

/** A server on loopback that lasts as long as the test, and notes each request in `seen`. */
export async function localServer(handle) {
  const seen = [];
  const server = http.createServer((request, response) => {
    seen.push(request);
    handle(request, response);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const stop = () => server.close().closeAllConnections();
  onTestFinished(stop);
  const { port } = server.address();
  return { server, seen, stop, port, url: `http://127.0.0.1:${port}` };
}

/** A proxy that takes every host to be this machine, so only it can reach one named `x.invalid`. */
export async function localProxy({ login } = {}) {
  const isLet = ({ headers }) =>
    !login || headers['proxy-authorization'] === `Basic ${btoa(login)}`;
  const proxy = await localServer((request, response) => {
    if (!isLet(request)) return response.writeHead(407).end('who is it?');
    const { port, pathname, search } = new URL(request.url);
    const { method, headers } = request;
    const onward = { host: '127.0.0.1', port, path: pathname + search, method, headers };
    return request.pipe(
      http.request(onward, (answer) =>
        answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
      ),
    );
  });
  proxy.server.on('connect', (request, socket) => {
    proxy.seen.push(request);
    if (!isLet(request)) return socket.end('HTTP/1.1 407 Who\r\n\r\n');
    const onward = net.connect(Number(request.url.split(':')[1]), '127.0.0.1');
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    for (const end of [socket, onward]) end.on('error', () => undefined);
    return socket.pipe(onward).pipe(socket);
  });
  return proxy;
}

/** Sets these proxy variables and no others, until the test ends. */
export function useProxy(variables) {
  for (const name of ['http_proxy', 'https_proxy', 'no_proxy'])
    for (const each of [name, name.toUpperCase()]) vi.stubEnv(each, variables[each]);
  onTestFinished(() => vi.unstubAllEnvs());
}
