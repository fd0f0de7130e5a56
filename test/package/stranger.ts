// A user of the package, on a network that blocks onnxruntime-node's download.
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import http from 'node:http';
import { promisify } from 'node:util';
import { afterAll } from 'vitest';
import { tempFolder } from '../support/files.js';

const proxy = http.createServer().listen(0, '127.0.0.1');
proxy.on('connect', (_, socket) => socket.on('error', () => {}).end('HTTP/1.1 403 No\r\n\r\n'));
await once(proxy, 'listening');
afterAll(() => proxy.close());

// This project's own settings must not reach the stranger's npm.
const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/onnxruntime|npm_config_(local_prefix|allow)/i.test(name),
    ),
  ),
  GLOBAL_AGENT_HTTP_PROXY: `http://127.0.0.1:${proxy.address().port}`,
  GLOBAL_AGENT_NO_PROXY: '',
  XDG_DATA_HOME: tempFolder(),
};

export function runIn(cwd, line) {
  const [command, ...args] = Array.isArray(line) ? line : line.split(' ');
  return promisify(execFile)(command, args, { cwd, env, maxBuffer: 2 ** 26 });
}
