// `npm run bench:loader -- DATASET`: how many clips a core supplies with each recipe, with no engine,
// and what that costs the data thread and the main thread. It reads their times from Linux's /proc.
import fs from 'node:fs';
import os from 'node:os';
import { requireUsable } from '#dist/corpus/checks/inspect.js';
import { locateDataset, readDataset } from '#dist/corpus/dataset.js';
import { BatchLoader } from '#dist/training/data/batch-loader.js';
import { withDataThread } from '#dist/training/data/data-thread.js';
import { readRecipe } from '#dist/training/recipe/recipe-file.js';
import { parseRecipe } from '#dist/training/recipe/recipe.js';
import { inRepository } from './worker-process.js';

const [WARM_UP, STEPS] = [40, 120];

const threadIds = (): string[] => fs.readdirSync('/proc/self/task');

const secondsOf = (thread?: string | number): number =>
  parseInt(fs.readFileSync(`/proc/self/task/${thread}/schedstat`, 'utf8')) / 1e9;

const clips = readDataset(locateDataset({ dataset: process.argv[2] })).clips.train;
const earlier = threadIds();
await withDataThread(async (thread) => {
  const dataThread = threadIds().find((id) => !earlier.includes(id));
  const times = (): number[] => {
    const { user, system } = process.cpuUsage();
    return [(user + system) / 1e6, secondsOf(dataThread), secondsOf(process.pid)];
  };
  await requireUsable(thread.loader, clips, { vad: true });
  const data = { clips, fakes: [], isUndecoded: false };
  for (const name of ['voxceleb2-campplus', 'voxceleb2-ecapa1024'])
    for (const onDevice of [false, true]) {
      const recipe = parseRecipe(readRecipe(inRepository(`recipes/${name}.yaml`)), name);
      recipe.augment.rooms.onDevice = onDevice;
      const source = await BatchLoader.start(thread, recipe, data);
      const load = async (steps: number): Promise<void> => {
        for await (const batches of source.batches(1, {}, {}, steps)) source.recycle(batches);
      };
      await load(WARM_UP);
      const before = times();
      await load(STEPS);
      const [all, drawing, main] = times().map((seconds, i) => seconds - before[i]);
      const [perCore, full] = [all, drawing].map((seconds) =>
        Math.round((STEPS * source.sizes.clipsPerStep) / seconds),
      );
      console.log(
        `${name}${onDevice ? ', rooms on the device' : ''}: ${perCore} clips for each second of a core; the data thread is full at ${full}; the main thread works ${((1000 * main) / STEPS).toFixed(2)} ms a step`,
      );
    }
}, os.availableParallelism());
