import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { InputError } from '../../src/core/errors.js';
import { findModelFile, resolveModelFile } from '../../src/host/network/hub.js';
import { tempFolder, tree } from '../support/files.js';
import { localHub } from '../support/hub.js';

const WEIGHTS = randomBytes(5000);
const NAMES = ['model.safetensors', 'model.bin'];

async function hubWith(options = {}, commits = { one: { 'model.bin': WEIGHTS } }) {
  const hub = await localHub(commits, options);
  vi.stubEnv('HF_ENDPOINT', `${hub.url}/`);
  vi.stubEnv('HF_TOKEN', options.token ?? '');
  vi.stubEnv('HUGGING_FACE_HUB_TOKEN', '');
  vi.stubEnv('HF_HOME', tempFolder());
  vi.stubEnv('VOXMETRIC_CACHE', tempFolder());
  return hub;
}
afterEach(() => vi.unstubAllEnvs());

const contentOf = async (source, names = NAMES) =>
  fs.readFileSync(await resolveModelFile(source, names));

test('a file is itself, and a folder gives the first name that it has', async () => {
  const folder = tree({ 'model.bin': 'a', other: 'b' });
  const [model, other] = ['model.bin', 'other'].map((name) => path.join(folder, name));
  expect(await resolveModelFile(folder, NAMES)).toBe(model);
  expect(await resolveModelFile(other, NAMES)).toBe(other);
  expect(await findModelFile(other, NAMES)).toBe(model);
  await expect(resolveModelFile(tempFolder(), NAMES)).rejects.toThrow(/none of .*model.bin/);
  await expect(resolveModelFile('owner/name', NAMES)).rejects.toThrow(/use hf:owner\/name/);
});

test('a download resumes, keeps the token from the file server, and then works offline', async () => {
  const { downloads, stop } = await hubWith({ token: 'made-up', breaksOnce: true });
  expect(await contentOf('hf:owner/renamed')).toEqual(WEIGHTS);
  expect(await findModelFile('hf:owner/renamed', ['config.json'])).toBeUndefined();
  expect(downloads).toEqual(
    [0, 1000].map((start) => ({ name: 'model.bin', start, authorization: undefined })),
  );
  stop();
  expect(await contentOf('hf:owner/renamed')).toEqual(WEIGHTS);
  expect(await findModelFile('hf:owner/renamed', ['config.json'])).toBeUndefined();
  await expect(contentOf('hf:owner/name')).rejects.toThrow(
    /not cached, and the hub is unreachable/,
  );
});

test("a model's files all come from one commit, and a revision can be named", async () => {
  const commits = { one: { a: 'a1', b: 'b1' } };
  await hubWith({}, commits);
  await contentOf('hf:owner/name', ['a']);
  commits.two = { a: 'a2', b: 'b2' };
  expect(String(await contentOf('hf:owner/name', ['b']))).toBe('b1');
  expect(String(await contentOf('hf:owner/name@two', ['b']))).toBe('b2');
});

test('a wrong checksum leaves nothing in the cache to be used', async () => {
  const { downloads } = await hubWith({ corrupts: true });
  for (let i = 0; i < 2; i++) await expect(contentOf('hf:owner/name')).rejects.toThrow(/checksum/);
  expect(downloads.map(({ start }) => start)).toEqual([0, 0]);
});

test.each([
  ['hf:owner/other', /no such model.*set HF_TOKEN/],
  ['hf:owner/name@absent', /has no revision absent/],
  ['hf:name', /expected hf:owner\/name/],
  ['hf:../name', /expected hf:owner\/name/],
  ['hf:owner/name@..', /expected hf:owner\/name/],
])('%s is bad input', async (source, message) => {
  await hubWith();
  const error = await contentOf(source).catch((error) => error);
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toMatch(message);
});
