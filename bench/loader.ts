// `npm run bench:loader -- DATASET`: how many clips a core supplies with each recipe, with no engine,
// and at how many the main thread would be full. It reads that thread's time from Linux's /proc.
import fs from 'node:fs';
import { requireUsable } from '#dist/corpus/checks/inspect.js';
import { locateDataset, readDataset } from '#dist/corpus/dataset.js';
import { withLoader } from '#dist/corpus/loader/loader.js';
import { findSounds } from '#dist/training/data/augmentation.js';
import { BatchLoader } from '#dist/training/data/batch-loader.js';
import { LazyClipCheck } from '#dist/training/data/lazy-clip-check.js';
import { readRecipe } from '#dist/training/recipe/recipe-file.js';
import { parseRecipe } from '#dist/training/recipe/recipe.js';
import { inRepository } from './worker-process.js';

const [WARM_UP, STEPS] = [12, 40];

const mainSeconds = (): number =>
  parseInt(fs.readFileSync(`/proc/self/task/${process.pid}/schedstat`, 'utf8')) / 1e9;

const clips = readDataset(locateDataset({ dataset: process.argv[2] })).clips.train;
await withLoader(async (loader) => {
  await requireUsable(loader, clips, { vad: true });
  const clipCheck = new LazyClipCheck(loader, [], false);
  const data = { clips, fakes: [], isUndecoded: false, clipCheck };
  for (const name of ['voxceleb2-campplus', 'voxceleb2-ecapa1024'])
    for (const onDevice of [false, true]) {
      const recipe = parseRecipe(readRecipe(inRepository(`recipes/${name}.yaml`)), name);
      recipe.augment.rooms.onDevice = onDevice;
      const source = new BatchLoader(loader, recipe, data, await findSounds(loader, recipe, false));
      const load = async (steps: number): Promise<void> => {
        for await (const batches of source.batches(1, {}, {}, steps)) source.recycle(batches);
      };
      await load(WARM_UP);
      const [all, main] = [process.cpuUsage(), mainSeconds()];
      await load(STEPS);
      const { user, system } = process.cpuUsage(all);
      const [perCore, full] = [(user + system) / 1e6, mainSeconds() - main].map((seconds) =>
        Math.round((STEPS * source.clipsPerStep) / seconds),
      );
      console.log(
        `${name}${onDevice ? ', rooms on the device' : ''}: ${perCore} clips for each second of a core; the main thread is full at ${full}`,
      );
    }
});
