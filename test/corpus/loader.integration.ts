import fs from 'node:fs';
import { expect, test } from 'vitest';
import { InputError } from '../../src/core/errors.js';
import { cacheEntryFor } from '../../src/corpus/loader/audio-cache.js';
import { prefetch, withLoader } from '../../src/corpus/loader/loader.js';
import { fileWith } from '../support/files.js';
import { wavOf } from '../support/recordings.js';

const clip = () => ({ path: fileWith(wavOf([new Float32Array(1600).fill(0.1)]), 'clip.wav') });

test('several tasks for each thread go on while the main thread is blocked', () =>
  withLoader(async (loader) => {
    const clips = Array.from({ length: 3 * loader.size }, clip);
    const results = clips.map((each) => loader.run('inspect', each));
    const areDecoded = () => clips.every(({ path }) => fs.existsSync(cacheEntryFor({ path })));
    for (let tries = 0; tries < 1000 && !areDecoded(); tries++)
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
    expect(areDecoded()).toBe(true);
    for (const { samples } of await Promise.all(results)) expect(samples).toBe(1600);
  }));

test('bad input stays an InputError, and the pool works on', () =>
  withLoader(async (loader) => {
    await expect(loader.run('inspect', { path: 'missing.wav' })).rejects.toThrow(InputError);
    const plans = [{ source: clip(), speed: 1, seed: 0 }];
    const crop = await loader.run('render', { plans, samples: 800 });
    expect(crop).toBeInstanceOf(Float32Array);
    expect(crop[400]).toBeCloseTo(0.1, 3);
  }));

test('prefetch keeps the order, and has started the next items before a step can block', async () => {
  const [started, seen] = [[], []];
  const start = async (item) => {
    started.push(item);
    await new Promise((resolve) => setTimeout(resolve, item % 2 ? 0 : 5));
    return item;
  };
  for await (const item of prefetch([0, 1, 2, 3, 4], 2, start)) {
    await new Promise(setImmediate);
    seen.push([item, started.length]);
  }
  expect(seen).toEqual([0, 1, 2, 3, 4].map((item) => [item, Math.min(5, item + 3)]));
});
