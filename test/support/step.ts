import { Random } from '../../src/core/random.js';
import { cropSamples, drawMasks } from '../../src/training/data/augmentation.js';
import { createObjective } from '../../src/training/losses/objective.js';
import { parseRecipe } from '../../src/training/recipe/recipe.js';
import { layoutOf } from '../../src/training/step/layout.js';
import { Trainer } from '../../src/training/step/trainer.js';
import { randomArray, range } from './numbers.js';

/** A tiny training step that has every kind of loss in it. */
export function tinyStep(batch = {}, changes = {}) {
  const recipe = parseRecipe(
    {
      frontend: { mels: 8, hopSamples: 400 },
      model: { channels: 16, bottleneck: 4, embeddingSize: 6 },
      losses: [
        { name: 'supcon', temperature: 1, finalTemperature: 1 },
        { name: 'aam', scale: 2 },
      ],
      deepfake: { margin: 4 },
      batch: { cropSeconds: 0.3, ...batch },
      optimizer: { averaging: 0.5, clipNorm: 0 },
      augment: { timeMasks: { count: 1 }, frequencyMasks: { count: 1 } },
      ...changes,
    },
    'test',
  );
  const objective = createObjective(recipe, 3);
  return {
    config: recipe,
    objective,
    layout: layoutOf(recipe, objective),
    newTrainer: (options = {}) => new Trainer(recipe, 3, {}, { threads: 1, ...options }),
    batch: (seed, clips = 7) => {
      const random = new Random(seed);
      const labels = range(clips).map((i) => ({ voice: i % 3, isFake: i === clips - 1 }));
      return {
        waveform: randomArray([clips, cropSamples(recipe)], seed),
        ...drawMasks(recipe, clips, random),
        ...objective.feed({ labels, progress: 1, random }),
      };
    },
  };
}

/** The losses and measures of some steps' results. */
export function arraysOf(results) {
  const flat = (data) => ({ shape: [data.length], data });
  // Where clips sound the same, rounding decides between hard and semi-hard.
  const ratios = results
    .flatMap(({ measures }) => measures.flatMap((each) => Object.entries(each.ratios)))
    .filter(([name]) => !/hard/i.test(name));
  return {
    losses: flat(results.map(({ loss }) => loss)),
    measures: flat(ratios.map(([, [sum, count]]) => sum / count)),
  };
}

/** The state after some steps. With a rate of 0, `moment1` follows the gradients alone. */
export async function stateAfter(trainer, steps, learningRate = 0) {
  const results = [];
  for (const [i, batches] of steps.entries())
    results.push(await trainer.step(batches, i + 1, learningRate));
  const state = await trainer.save();
  await trainer.release();
  return { ...state, ...arraysOf(results) };
}
