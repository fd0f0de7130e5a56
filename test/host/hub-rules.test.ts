// The hub's protocol, as huggingface_hub implements it.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, expect, test, vi } from 'vitest';
import { download } from '../../src/host/network/fetch.js';
import { findModelFile, resolveModelFile } from '../../src/host/network/hub.js';
import { withLock } from '../../src/host/lock.js';
import { tempFolder, tree } from '../support/files.js';
import { localServer } from '../support/http.js';

// Waits are recorded, and shortened.
vi.mock('node:timers/promises', () => ({
  setTimeout: vi.fn(() => new Promise((resolve) => setTimeout(resolve, 1))),
}));
afterEach(() => {
  vi.unstubAllEnvs();
  sleep.mockClear();
});
const secondsWaited = () => sleep.mock.calls.map(([wait]) => wait / 1000);

const TEXT = 'hello\n';
/** What `git hash-object` prints for it. */
const GIT_NAME = 'ce013625030ba8dba906f756967f9e9ca394464a';
const hashOf = (algorithm) => createHash(algorithm).update(TEXT).digest('hex');

/** A hub that first gives the answers in `before`, each as [status, headers]. */
async function hubWith({ before = [], etag = `"${GIT_NAME}"`, body = TEXT, home = {} } = {}) {
  const hub = await localServer(({ method }, response) => {
    const [status, headers] = before.shift() ?? [200, { etag, 'x-repo-commit': 'newest' }];
    const text = method === 'HEAD' ? TEXT : body;
    response.writeHead(status, { ...headers, 'content-length': text.length }).end(text);
  });
  vi.stubEnv('HF_ENDPOINT', hub.url);
  vi.stubEnv('HF_TOKEN', '');
  vi.stubEnv('HF_HOME', tree(home));
  vi.stubEnv('VOXMETRIC_CACHE', tempFolder());
  return hub;
}

const contentOf = async (...names) =>
  fs.readFileSync(await resolveModelFile('hf:owner/name', names), 'utf8');

test('a busy hub is asked again after the wait that it names, or a growing one', async () => {
  const before = [
    [429, { ratelimit: '"resolvers";r=0;t=240', 'retry-after': '5' }],
    [429, { ratelimit: '"resolvers";r=9;t=240', 'retry-after': '30' }],
    [503],
    [500],
    [200, { etag: `"${GIT_NAME}"` }],
    [429, { 'retry-after': '20' }],
  ];
  await hubWith({ before });
  expect(await contentOf('a')).toBe(TEXT);
  expect(secondsWaited()).toEqual([241, 31, 4.4, 8.8, 21]);
});

test.each([
  [Array(6).fill([503]), /busy or failing.*503.*6 times/],
  [[[429, { 'retry-after': '3600' }]], /429.*a wait of 60 minutes/],
  [[[400]], /answered 400/],
])('a failed HEAD is no reason to download unchecked bytes: %j', async (before, message) => {
  const { seen } = await hubWith({ before });
  await expect(contentOf('a')).rejects.toThrow(message);
  expect(seen.filter(({ method }) => method === 'GET')).toEqual([]);
});

test.each([
  [`"${GIT_NAME}"`, /checksum/],
  [`W/"${hashOf('sha1')}"`, /checksum/],
  [`"${hashOf('sha256')}"`, /checksum/],
  ['"opaque"', /has 3 bytes, not 6/],
])('a file is checked by the ETag %s, or else by its size', async (etag, message) => {
  await hubWith({ etag });
  expect(await contentOf('a')).toBe(TEXT);
  await hubWith({ etag, body: 'hel' });
  await expect(contentOf('a')).rejects.toThrow(message);
});

test('the token is that of hf auth login, unless a variable gives one or forbids it', async () => {
  const { seen } = await hubWith({ home: { token: 'stored\n' } });
  await contentOf('a');
  vi.stubEnv('HF_TOKEN', 'given');
  await contentOf('b');
  vi.stubEnv('HF_HUB_DISABLE_IMPLICIT_TOKEN', '1');
  await contentOf('c');
  expect(seen.map(({ headers }) => headers.authorization)).toEqual(
    ['Bearer stored', 'Bearer given', undefined].flatMap((each) => [each, each]),
  );
});

const home = {
  'hub/models--owner--name/refs/main': 'older',
  'hub/models--owner--name/snapshots/older/b': 'shared',
};

test("files in Hugging Face's own cache are used, and the rest come from their commit", async () => {
  const { seen } = await hubWith({ home });
  expect(await contentOf('b')).toBe('shared');
  expect(seen).toEqual([]);
  await contentOf('a');
  expect(seen.at(-1).url).toBe('/owner/name/resolve/older/a');
});

test('HF_HUB_OFFLINE asks nothing, and says what is missing', async () => {
  const { seen } = await hubWith({ home });
  vi.stubEnv('HF_HUB_OFFLINE', 'True');
  expect(await contentOf('a', 'b')).toBe('shared');
  expect(await findModelFile('hf:owner/name', ['c'])).toBeUndefined();
  await expect(findModelFile('hf:owner/other', ['c'])).rejects.toThrow(
    /HF_HUB_OFFLINE is set.*hf download owner\/other/,
  );
  expect(seen).toEqual([]);
  vi.stubEnv('HF_HUB_OFFLINE', '0');
  expect(await contentOf('c')).toBe(TEXT);
});

test('a download that another has begun is awaited for longer than other locks', async () => {
  const { url, seen } = await hubWith();
  const file = path.join(tempFolder(), 'model');
  const options = { checksum: { algorithm: 'sha256', digest: hashOf('sha256') } };
  let second;
  await withLock(`${file}.download`, async () => {
    second = download(url, file, options);
    await expect(withLock(`${file}.download`, () => 0)).rejects.toThrow(/another voxmetric/);
    await vi.waitUntil(() => sleep.mock.calls.length > 300, { timeout: 60_000 });
    fs.writeFileSync(file, TEXT);
  });
  await second;
  expect(seen).toEqual([]);
  await Promise.all([contentOf('a'), contentOf('a')]);
  expect(seen.map(({ method }) => method)).toEqual(['HEAD', 'GET']);
});

test('a download that stalls times out and is resumed', async () => {
  const { url } = await localServer(({ headers }, response) =>
    headers.range
      ? response.writeHead(206, { 'content-range': 'bytes 3-5/6' }).end(TEXT.slice(3))
      : response.write(TEXT.slice(0, 3)),
  );
  const file = path.join(tempFolder(), 'model');
  await download(url, file, { idleTimeoutSeconds: 1 });
  expect(fs.readFileSync(file, 'utf8')).toBe(TEXT);
});
