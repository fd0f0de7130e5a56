// Single files: entries of the cache, sources that change, and what a kill leaves behind.
import { execFile, spawnSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { writeWav } from '../../src/host/audio/wav.js';
import { cacheEntryFor, openAudio } from '../../src/corpus/loader/audio-cache.js';
import { fromCache } from '../../src/host/cache/cache-entry.js';
import { writeAtomically } from '../../src/host/files.js';
import { fileWith, tempFolder, tree, withStderr } from '../support/files.js';
import { expectClose, tone } from '../support/numbers.js';

const CONTENT = Buffer.from(Array.from({ length: 30_000 }, (_, i) => (i * i) % 251));

async function stretch(file, start, count, content = CONTENT) {
  let isMade = false;
  const make = async () => ((isMade = true), content);
  const bytes = await fromCache(file, make, ({ read }) => Buffer.from(read(start, count)));
  return { isMade, isRight: bytes.equals(content.subarray(start, start + count)) };
}

const place = fc.oneof(
  fc.nat(CONTENT.length),
  fc.constantFrom(0, 8191, 8192, 8193, 16_384, 30_000),
);
const range = fc.tuple(place, place).map(([a, b]) => [Math.min(a, b), Math.abs(a - b)]);

test('any stretch of a whole entry is read without making it again', async () => {
  const file = path.join(tempFolder(), 'entry');
  expect(await stretch(file, 0, 10)).toEqual({ isMade: true, isRight: true });
  const property = fc.asyncProperty(range, async (range) => {
    expect(await stretch(file, ...range)).toEqual({ isMade: false, isRight: true });
  });
  await fc.assert(property, { seed: 1 });
});

test('whatever happened to an entry, what is read is right', async () => {
  const [file, other] = ['entry', 'other'].map((name) => path.join(tempFolder(), name));
  await stretch(file, 0, 1);
  await stretch(other, 0, 1, CONTENT.toReversed());
  const whole = fs.readFileSync(file);
  const harm = fc.constantFrom(
    (at) => whole.subarray(0, at),
    (at) => whole.with(at, whole[at] ^ 1),
    (at) => Buffer.from(whole).fill(0, at),
    (at) => Buffer.concat([whole.subarray(at), whole.subarray(0, at)]),
    () => fs.readFileSync(other),
  );
  const at = fc.oneof(fc.nat(whole.length - 1), fc.constantFrom(0, 8200, 16_400));
  const property = fc.asyncProperty(harm, at, range, async (harm, at, range) => {
    fs.writeFileSync(file, harm(at));
    expect((await stretch(file, ...range)).isRight).toBe(true);
  });
  await withStderr(() => fc.assert(property, { seed: 1, numRuns: 200 }));
});

function source(hertz, file = path.join(tempFolder(), 'a.wav')) {
  writeWav(file, tone(hertz, 16_000));
  fs.utimesSync(file, 1e9, 1e9);
  return file;
}

const heard = async (file) => (await openAudio({ path: file })).read();

test('an entry may be deleted while its clip is open', async () => {
  const file = source(200);
  const { read } = await openAudio({ path: file });
  fs.rmSync(cacheEntryFor({ path: file }));
  expectClose(await read(100, 50), tone(200, 16_000).subarray(100, 150), 1e-4);
});

test.for([
  ['overwritten', (file, other) => fs.writeFileSync(file, fs.readFileSync(other))],
  ['replaced', (file, other) => fs.renameSync(other, file)],
  ['linked elsewhere', (file, other) => (fs.rmSync(file), fs.symlinkSync(other, file))],
])('a source that is %s, with its size and date kept, is decoded again', async ([, change]) => {
  const [file, other] = [source(200), source(300)];
  await heard(file);
  await new Promise((resolve) => setTimeout(resolve, 20)); // File times move in ticks.
  change(file, other);
  fs.utimesSync(file, 1e9, 1e9);
  expectClose(await heard(file), tone(300, 16_000), 1e-4);
});

test('a source that is deleted is not served from the cache', async () => {
  const file = source(200);
  await heard(file);
  fs.rmSync(file);
  await expect(heard(file)).rejects.toThrow(/a.wav: no such file/);
});

test("a killed process's temporary file is removed once it is old, and no other", () => {
  const [old, fresh] = [0, 1].map(() => `.voxmetric-${randomUUID()}.tmp`);
  const folder = tree({ [old]: '', [fresh]: '', '.mine.tmp': '' });
  for (const name of [old, '.mine.tmp']) fs.utimesSync(path.join(folder, name), 1e9, 1e9);
  writeAtomically(path.join(folder, 'new'), '');
  expect(fs.readdirSync(folder).sort()).toEqual(['.mine.tmp', fresh, 'new']);
});

test.skipIf(process.platform === 'win32')(
  'a link or a pipe is written to, not replaced',
  async () => {
    const [target, folder] = [fileWith('earlier'), tempFolder()];
    const [link, pipe] = ['link', 'pipe'].map((name) => path.join(folder, name));
    fs.symlinkSync(target, link);
    spawnSync('mkfifo', [pipe]);
    const reader = promisify(execFile)('cat', [pipe], { timeout: 60_000 });
    for (const file of [link, pipe]) writeAtomically(file, 'later');
    expect([fs.readFileSync(target, 'utf8'), (await reader).stdout]).toEqual(['later', 'later']);
    expect(fs.statSync(pipe).isFIFO()).toBe(true);
  },
);
