import fs from 'node:fs';
import path from 'node:path';
import { expect, test, vi } from 'vitest';
import { InputError } from '../../src/core/errors.js';
import { resolveModelFile } from '../../src/host/network/hub.js';
import { proxyFor, send } from '../../src/host/network/proxy.js';
import { get } from '../../src/host/network/request.js';
import { Mlflow } from '../../src/tracking/mlflow.js';
import { azureClient } from '../../src/studies/voices/azure/client.js';
import { REPO, tempFolder } from '../support/files.js';
import { localProxy, localServer, useProxy } from '../support/http.js';

const fetchText = async (url) => (await get(url, {})).text();

test.each([
  ['', 'http://a.example', true],
  ['*', 'http://a.example', false],
  ['other, A.example', 'http://a.example', false],
  ['a.example', 'http://b.a.example', false],
  ['.a.example', 'http://a.example', false],
  ['*.a.example', 'http://b.a.example', false],
  ['a.example', 'http://ba.example', true],
  ['a.example:80', 'http://a.example', false],
  ['a.example:5000', 'http://a.example:5001', true],
  ['192.0.2.0/24', 'http://192.0.2.7:5000', false],
  ['192.0.2.0/30,192.0.2.0/99', 'http://192.0.2.7', true],
  ['2.7', 'http://192.0.2.7', true],
  ['::1', 'http://[::1]:5000', false],
  ['[::1]:5000', 'http://[::1]:5000', false],
])('with NO_PROXY=%s, %s goes through the proxy: %s', (NO_PROXY, url, goes) => {
  useProxy({ HTTP_PROXY: 'proxy:3128', NO_PROXY });
  expect(proxyFor(new URL(url))?.href).toBe(goes ? 'http://proxy:3128/' : undefined);
});

test('each scheme has its variable, and lower case wins', () => {
  useProxy({ https_proxy: 'http://lower', HTTPS_PROXY: 'http://upper' });
  expect(proxyFor(new URL('https://a.example')).host).toBe('lower');
  expect(proxyFor(new URL('http://a.example'))).toBeUndefined();
  useProxy({ HTTPS_PROXY: 'socks5://me:secret@proxy' });
  expect(() => proxyFor(new URL('https://a.example'))).toThrow(/^HTTPS_PROXY must(?!.*secret)/);
});

test('downloads, the hub, MLflow and Azure all go through the proxy', async () => {
  const proxy = await localProxy({ login: 'me:p@ss' });
  const { port } = await localServer((_, response) => response.end('{}'));
  const base = `http://service.invalid:${port}`;
  useProxy({ HTTP_PROXY: `http://me:p%40ss@127.0.0.1:${proxy.port}` });
  for (const name of ['HF_ENDPOINT', 'MLFLOW_TRACKING_URI']) vi.stubEnv(name, base);
  for (const name of ['HF_HOME', 'VOXMETRIC_CACHE']) vi.stubEnv(name, tempFolder());
  const azure = azureClient(
    { name: 'Azure', resource: { base, key: 'k' }, authHeaders: () => ({}) },
    {},
  );

  expect(await fetchText(`${base}/list`)).toBe('{}');
  expect(fs.readFileSync(await resolveModelFile('hf:a/b', ['c']), 'utf8')).toBe('{}');
  await Mlflow.configured().setStatus({ run_id: '1' }, 'RUNNING');
  expect(await azure({ path: '/speak', body: 'text', parse: String })).toBe('{}');
  expect(proxy.seen.map(({ method, url }) => `${method} ${url.replace(base, '')}`)).toEqual([
    'GET /list',
    'HEAD /a/b/resolve/main/c',
    'GET /a/b/resolve/main/c',
    'POST /api/2.0/mlflow/runs/update',
    'POST /speak',
  ]);
});

test('no other file calls fetch itself', () => {
  const source = path.join(REPO, 'src');
  const callers = fs
    .readdirSync(source, { recursive: true })
    // A browser applies its own proxy.
    .filter((file) => file.endsWith('.ts') && !/^(web|server.browser)\b/.test(file))
    .filter((file) => /(?<![\w.])fetch\(/.test(fs.readFileSync(path.join(source, file), 'utf8')));
  expect(callers).toEqual([path.join('host', 'network', 'proxy.ts')]);
});

test('a redirect from an exempt host enters the proxy, and leaves the token behind', async () => {
  const proxy = await localProxy();
  const store = await localServer((_, response) => response.end('bytes'));
  const location = `http://store.invalid:${store.port}/file`;
  const { url } = await localServer((_, response) => response.writeHead(302, { location }).end());
  useProxy({ HTTP_PROXY: proxy.url, NO_PROXY: '127.0.0.1' });
  expect(await (await send(url, { headers: { Authorization: 'made-up' } })).text()).toBe('bytes');
  expect(proxy.seen.map(({ url }) => url)).toEqual([location]);
  expect(store.seen[0].headers.authorization).toBeUndefined();
});

test.each(['http', 'https'])(
  'a wrong password or a dead proxy is named, for %s',
  async (scheme) => {
    const proxy = await localProxy({ login: 'me:right' });
    const address = `http://me:secret@127.0.0.1:${proxy.port}`;
    useProxy({ HTTP_PROXY: address, HTTPS_PROXY: address });
    const refusal = await fetchText(`${scheme}://service.invalid/`).catch((error) => error);
    expect(refusal).toBeInstanceOf(InputError);
    expect(refusal.message).toMatch(/^the proxy 127.0.0.1:\d+ requires a valid user(?!.*secret)/);
    expect(proxy.seen[0].method).toBe(scheme === 'https' ? 'CONNECT' : 'GET');
    proxy.stop();
    await expect(fetchText(`${scheme}://other.invalid/`)).rejects.toThrow(
      /ECONNREFUSED.*via the proxy 127.0.0.1:\d+$/,
    );
  },
);
