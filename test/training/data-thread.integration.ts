import { Worker } from 'node:worker_threads';
import { afterEach, expect, test, vi } from 'vitest';
import { mapValues } from '../../src/core/collections.js';
import { InputError } from '../../src/core/errors.js';
import { writeSyntheticCorpus } from '../../src/corpus/generate/synthetic.js';
import { audioFilesIn } from '../../src/corpus/manifest.js';
import { withPlugins } from '../../src/host/plugins.js';
import { BatchLoader } from '../../src/training/data/batch-loader.js';
import { withDataThread } from '../../src/training/data/data-thread.js';
import { randomMiner } from '../../src/training/mining/table.js';
import { parseRecipe } from '../../src/training/recipe/recipe.js';
import { tempFolder } from '../support/files.js';

const folder = tempFolder();
writeSyntheticCorpus(folder, {
  speakers: { train: 4, valid: 0, test: 0 },
  clipsEach: 1,
  seconds: 2,
});
const clips = audioFilesIn(folder).map((path) => ({ path, speaker: path }));
const data = { clips, fakes: [], isUndecoded: true };

function recipeWith({ mining = 'random', clips = 2 } = {}) {
  const half = { probability: 0.5 };
  const augment = { speeds: [0.9, 1], rooms: half, noise: half, babble: half };
  const batch = { speakers: 4, clips, cropSeconds: 0.5 };
  const losses = [{ name: 'triplet', mining }];
  return parseRecipe({ steps: 8, vad: true, batch, augment, losses }, 'test');
}

async function batchesOf(thread, recipe) {
  const batchLoader = await BatchLoader.start(thread, recipe, data);
  const made = [];
  for await (const batches of batchLoader.batches(1)) {
    made.push(mapValues(batches[0], ({ data }) => Buffer.from(data.buffer).toString('base64')));
    batchLoader.recycle(batches);
  }
  return made;
}

const batchesOn = (threads, recipe) =>
  withDataThread((thread) => batchesOf(thread, recipe), threads);

afterEach(() => vi.restoreAllMocks());

test('a batch is the same on one thread as on three', async () => {
  // The first finds the speech, and the second reads it from the cache.
  const made = await batchesOn(3, recipeWith());
  expect(new Set(made.map(({ waveform }) => waveform)).size).toBe(8);
  expect(await batchesOn(1, recipeWith())).toEqual(made);
});

test('what the main thread sends and receives in a step does not grow with the clips', () =>
  withDataThread(async (thread) => {
    const isShared = (value) => value?.buffer instanceof SharedArrayBuffer;
    const textOf = (value) => JSON.stringify(value, (_, each) => (isShared(each) ? 0 : each));
    const trafficWith = async (clips) => {
      const messages = [];
      const call = async (name, ...args) => {
        const result = await thread.call(name, ...args);
        if (name !== 'start') messages.push([name, args, result]);
        return result;
      };
      const run = (...args) => call('run', ...args);
      await batchesOf(
        { ...thread, call, loader: { ...thread.loader, run } },
        recipeWith({ clips }),
      );
      await thread.call('currentTally');
      return { calls: messages.length, size: textOf(messages).replace(/\d+/g, '0').length };
    };
    const few = await trafficWith(2);
    expect(few.calls).toBe(1 + 2 * 8);
    expect(await trafficWith(16)).toEqual(few);
  }, 2));

test("a plug-in's miner is fed in order, and as a built-in one is", async () => {
  const seen = [];
  const create = (...args) => {
    const miner = randomMiner.create(...args);
    const feed = (pairs, batch) => (seen.push(batch.progress), miner.feed(pairs, batch));
    return { ...miner, feed };
  };
  const made = await withPlugins([{ miners: [{ ...randomMiner, name: 'own', create }] }], () =>
    batchesOn(3, recipeWith({ mining: 'own' })),
  );
  expect(seen).toEqual([0, 1, 2, 3, 4, 5, 6, 7].map((step) => step / 7));
  expect(made).toEqual(await batchesOn(3, recipeWith()));
});

test('bad input stays an InputError through both threads', () =>
  withDataThread(async ({ loader }) => {
    await expect(loader.run('inspect', { path: 'missing.wav' })).rejects.toThrow(InputError);
    expect((await loader.run('inspect', clips[0])).samples).toBeGreaterThan(0);
  }, 1));

test('a data thread that fails ends the run with its cause, and nothing waits for it', async () => {
  vi.spyOn(Worker.prototype, 'postMessage').mockImplementation(function () {
    setImmediate(() => this.emit('error', new Error('JS heap out of memory')));
  });
  await expect(batchesOn(1, recipeWith())).rejects.toThrow(
    'the thread that draws the batches failed: JS heap out of memory',
  );
});
