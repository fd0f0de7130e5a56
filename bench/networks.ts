// The work of our networks, through the code that the commands use.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { SAMPLE_RATE } from '#dist/audio/limits.js';
import { writeWav } from '#dist/audio/wav.js';
import { Random } from '#dist/core/random.js';
import { Compiled } from '#dist/engine/compile.js';
import { tf } from '#dist/extend.js';
import { encodeOnnx } from '#dist/formats/onnx/onnx.js';
import { exportModel, loadModel } from '#dist/index.js';
import { inferenceGraph, weightSpecs } from '#dist/models/network.js';
import { initialWeights } from '#dist/models/weights.js';
import { cardMetadata } from '#dist/runs/model-card.js';
import { drawMasks } from '#dist/training/sampling/augmentation.js';
import { createObjective } from '#dist/training/losses/objective.js';
import { parseRecipe, type Recipe } from '#dist/training/recipe/recipe.js';
import { Trainer } from '#dist/training/step/trainer.js';
import type { Order } from './jobs.js';
import type { Work } from './worker.js';

const random = new Random('bench');
const noise = (length: number): Float32Array =>
  Float32Array.from({ length }, () => 0.1 * random.normal());

const recipeOf = (channels: number, samples = SAMPLE_RATE): Recipe =>
  parseRecipe(
    { model: { channels }, batch: { cropSeconds: samples / SAMPLE_RATE } },
    'the benchmark',
  );

export function train({ channels, clips, samples, speakers, threads }: Order<'train'>): Work {
  const recipe = recipeOf(channels, samples);
  const objective = createObjective(recipe, speakers);
  const trainer = new Trainer(recipe, speakers, {}, { threads });
  const labels = Array.from({ length: clips }, (_, voice) => ({ voice }));
  const waveform = { shape: [clips, samples], data: noise(clips * samples) };
  let step = 0;
  return () => {
    const batch = {
      waveform,
      ...drawMasks(recipe, clips, random),
      ...objective.feed({ labels, progress: 1, random }),
    };
    return trainer.step([batch], ++step, 0.001);
  };
}

function untrainedModel(channels: number, folder: string): string {
  const { frontend, model } = recipeOf(channels);
  const config = { frontend, model };
  const graph = inferenceGraph({ config, weights: initialWeights(weightSpecs(config), 1) });
  const decision = {
    thresholds: { eer: 0.5, minDcf: 0.5, pTarget: 0.01 },
    calibration: { scale: 1, offset: 0 },
  };
  const cohort = Array.from({ length: 1_000 }, () => noise(model.embeddingSize));
  const file = path.join(folder, 'untrained.onnx');
  fs.writeFileSync(
    file,
    encodeOnnx(
      graph,
      cardMetadata({ sampleRate: SAMPLE_RATE, config, cohort, ...decision, asNorm: decision }),
    ),
  );
  return file;
}

export async function embed({
  channels,
  samples,
  int8,
  folder,
  threads,
}: Order<'embed'>): Promise<Work> {
  const exported = await exportModel({
    model: untrainedModel(channels, folder),
    out: folder,
    quantize: int8 ? 'int8' : undefined,
  });
  const model = await loadModel({ model: exported, threads, vad: false });
  const audio = { samples: noise(samples), sampleRate: SAMPLE_RATE };
  return () => model.embed(audio);
}

export function infer({ channels, samples, folder, threads }: Order<'infer'>): Work {
  const [a, b] = ['a.wav', 'b.wav'].map((name) => path.join(folder, name));
  for (const file of [a, b]) writeWav(file, noise(samples));
  const main = fileURLToPath(import.meta.resolve('#dist/cli/main.js'));
  const args = [
    main,
    'infer',
    '--no-vad',
    '--model',
    untrainedModel(channels, folder),
    '--reference',
    a,
    '--question',
    b,
    '--threads',
    String(threads),
  ];
  return async () => execFileSync(process.execPath, args, { stdio: 'pipe' });
}

export function gemm({ size, threads }: Order<'gemm'>): Work {
  const product = new Compiled(({ a, b }) => ({ sum: tf.sum(tf.matMul(a, b), 1) }), { threads });
  const matrix = { shape: [size, size], data: noise(size * size) };
  return () => product.run({ a: matrix, b: matrix });
}
