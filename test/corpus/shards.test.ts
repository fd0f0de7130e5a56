// Shards that are cut short, and damage to what was unpacked from them.
import fs from 'node:fs';
import path from 'node:path';
import { gzipSync } from 'node:zlib';
import * as tar from 'tar';
import { afterAll, expect, test, vi } from 'vitest';
import { openAudio } from '../../src/corpus/loader/audio-cache.js';
import { unpackShard } from '../../src/corpus/unpacked-shard.js';
import { pruneCache } from '../../src/host/cache/cache-usage.js';
import { writeWav } from '../../src/host/audio/wav.js';
import { fileWith, tempFolder, tree, withStderr } from '../support/files.js';

// Other tests use the cache at the same time, and this one prunes it.
vi.stubEnv('VOXMETRIC_CACHE', tempFolder());
afterAll(() => vi.unstubAllEnvs());

const KEYS = ['a', 'b', `${'long'.repeat(40)}é`];
const cwd = tree(Object.fromEntries(KEYS.map((key) => [`${key}.spk`, 'ann'])));
for (const [k, key] of KEYS.entries())
  writeWav(
    `${cwd}/${key}.wav`,
    Float32Array.from({ length: 4_000 }, (_, i) => Math.sin(i / (k + 2)) / 2),
  );
tar.create(
  { cwd, file: `${cwd}/0.tar`, sync: true },
  KEYS.flatMap((key) => [`${key}.spk`, `${key}.wav`]),
);
const WHOLE = fs.readFileSync(`${cwd}/0.tar`);
const SECOND = WHOLE.indexOf('b.spk');

const unpacked = (bytes) => unpackShard(fileWith(bytes, '0.tar'));
const zeroed = (from, to) => Buffer.from(WHOLE).fill(0, from, to);

test('a whole shard may be compressed, or padded to a record', () => {
  const padded = Buffer.concat([WHOLE], 10_240 * Math.ceil(WHOLE.length / 10_240));
  for (const bytes of [WHOLE, padded, gzipSync(padded)])
    expect(unpacked(bytes).map(({ key }) => key)).toEqual(KEYS);
});

test.each([
  ['between files', WHOLE.subarray(0, SECOND)],
  ['inside a header', WHOLE.subarray(0, SECOND + 100)],
  ['inside a file', WHOLE.subarray(0, SECOND - 2_000)],
  ['before it was compressed', gzipSync(WHOLE.subarray(0, SECOND))],
  ['after it was compressed', gzipSync(WHOLE).subarray(0, -2_000)],
  ['by zeros from a header on', zeroed(SECOND)],
  ['by zeros from inside a file', zeroed(SECOND - 2_000)],
  ['by zeros in the middle', zeroed(SECOND, SECOND + 1_024)],
])('a shard that is cut %s is an error', (_, bytes) => {
  expect(() => unpacked(bytes)).toThrow(/0.tar: .*cut short/);
});

test('what is damaged or pruned while in use is made again, to the same samples', async () => {
  const file = fileWith(WHOLE, '0.tar');
  const [clip] = unpackShard(file);
  const [bytes, samples] = [fs.readFileSync(clip.path), await (await openAudio(clip)).read()];
  const damage = () => fs.writeFileSync(clip.path, Buffer.from(bytes).fill(0, 1_000, 5_000));
  const audio = await openAudio(clip);
  damage();
  fs.rmSync(path.dirname(audio.key), { recursive: true });
  expect((await withStderr(() => audio.read())).result).toEqual(samples);
  pruneCache({ parts: ['shards'] });
  fs.rmSync(path.dirname(audio.key), { recursive: true });
  expect(await (await openAudio(clip)).read()).toEqual(samples);
  // The next reading of the corpus mends the file too, for whatever reads it by its path.
  unpackShard(file);
  damage();
  fs.utimesSync(clip.path, new Date(), new Date(Date.now() + 1_000));
  unpackShard(file);
  expect(fs.readFileSync(clip.path)).toEqual(bytes);
});
