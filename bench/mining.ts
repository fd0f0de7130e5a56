// What the measures of mining cost, as a share of a training step. They are far below the noise of a
// step, so the losses are timed alone, with the measures and without.
import { parseArgs } from 'node:util';
import { Random } from '#dist/core/random.js';
import { concatenate, meanDirection, type NdArray } from '#dist/core/vectors.js';
import { tf } from '#dist/extend.js';
import type { Scope } from '#dist/models/layers.js';
import { Compiled } from '#dist/nn/compile.js';
import { cropSamples, drawMasks } from '#dist/training/data/augmentation.js';
import { createObjective } from '#dist/training/losses/objective.js';
import { labelTable } from '#dist/training/mining/measures.js';
import { Tallier } from '#dist/training/mining/tally.js';
import { readRecipe } from '#dist/training/recipe/recipe-file.js';
import { parseRecipe } from '#dist/training/recipe/recipe.js';
import { Trainer } from '#dist/training/step/trainer.js';

const { values } = parseArgs({
  options: {
    recipes: { type: 'string', default: 'default,triplet-hard,deepfake' },
    steps: { type: 'string', default: '10' },
    threads: { type: 'string' },
    device: { type: 'string', default: 'cpu' },
  },
});
const engine = { device: values.device, threads: Number(values.threads) || undefined };
const random = new Random('bench');
const noise = (length: number): Float32Array =>
  Float32Array.from({ length }, () => 0.1 * random.normal());

/** The median, after a first call that compiles. */
async function milliseconds(work: () => Promise<unknown>, rounds: number): Promise<number> {
  await work();
  const times: number[] = [];
  while (times.length < rounds) {
    const start = performance.now();
    await work();
    times.push(performance.now() - start);
  }
  return times.sort((a, b) => a - b)[rounds >> 1];
}

for (const name of values.recipes.split(',')) {
  const recipe = parseRecipe(readRecipe(name), name);
  const { speakers, clips: each } = recipe.batch;
  const fakes = Math.round((recipe.deepfake?.share ?? 0) * speakers);
  const labels = Array.from({ length: speakers * each + fakes }, (_, i) => {
    const [voice, isFake] = [i % speakers, i >= speakers * each];
    const fake = isFake ? { method: 'a', isVocoded: false } : undefined;
    return { voice, isFake, speed: 1, seed: i, clip: { path: `${i}`, speaker: `${voice}`, fake } };
  });
  const objective = createObjective(recipe, speakers);
  const fed = objective.feed({ labels, progress: 1, random });
  const [clips, size] = [labels.length, recipe.model.embeddingSize];

  const trainer = new Trainer(recipe, speakers, {}, engine);
  const waveform = {
    shape: [clips, cropSamples(recipe)],
    data: noise(clips * cropSamples(recipe)),
  };
  const batch = { waveform, ...drawMasks(recipe, clips, random), ...fed };
  const step = await milliseconds(() => trainer.step([batch], 1, 1e-4), Number(values.steps));
  await trainer.release();

  const rows = labels.map(() => meanDirection([noise(size)]));
  const inputs: Record<string, NdArray> = {
    ...fed,
    embedding: { shape: [clips, size], data: concatenate(rows) },
    spoof: { shape: [clips], data: noise(clips) },
  };
  const scope = {
    weight: ({ shape }) => tf.tensor(noise(tf.util.sizeFromShape(shape)), shape),
  } as Scope;
  const [plain, measured] = [false, true].map(
    (measures) =>
      new Compiled(({ embedding, spoof, ...rest }) => {
        const outputs: Record<string, tf.Tensor> = {};
        const keep = (vector: tf.Tensor): void => void (outputs.measures = vector);
        outputs.loss = objective.compute(
          { embedding, spoof },
          rest,
          scope,
          measures ? keep : undefined,
        );
        return outputs;
      }, engine),
  );
  const all = labels.map(({ clip }) => clip);
  const tallier = new Tallier({
    clips: all.slice(0, clips - fakes),
    fakes: all.slice(clips - fakes),
  });
  const tally = {};
  const withMeasures = await milliseconds(async () => {
    labelTable(labels);
    const { triplets } = objective.read((await measured.run(inputs)).measures.data);
    tallier.add(tally, labels, triplets, { step: 1, period: 1 });
  }, 201);
  const cost = withMeasures - (await milliseconds(() => plain.run(inputs), 201));
  await Promise.all([plain.release(), measured.release()]);
  console.log(
    `${name}: ${clips} clips, a step takes ${step.toFixed(1)} ms, of which the measures take ${cost.toFixed(2)} ms (${((100 * cost) / step).toFixed(2)}%)`,
  );
}
