// The work of our networks, through the code that the commands use.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { SAMPLE_RATE } from '#dist/audio/limits.js';
import { Random } from '#dist/core/random.js';
import { writeSyntheticCorpus } from '#dist/corpus/generate/synthetic.js';
import { withOnnxMetadata } from '#dist/graph/metadata.js';
import { Compiled } from '#dist/nn/compile.js';
import { tf } from '#dist/extend.js';
import { encodeOnnx } from '#dist/graph/onnx.js';
import { exportModel, loadModel } from '#dist/index.js';
import { inferenceGraph, weightSpecs } from '#dist/models/network.js';
import { initialWeights } from '#dist/models/weights.js';
import { cardMetadata } from '#dist/inference/model-card.js';
import { drawMasks } from '#dist/training/data/augmentation.js';
import { createObjective } from '#dist/training/losses/objective.js';
import { parseRecipe, type Recipe } from '#dist/training/recipe/recipe.js';
import { Trainer } from '#dist/training/step/trainer.js';
import type { Network, JobSpec } from './jobs.js';
import { inRepository } from './worker-process.js';
import type { Work } from './worker.js';

const random = new Random('bench');
const noise = (length: number): Float32Array =>
  Float32Array.from({ length }, () => 0.1 * random.normal());

const recipeOf = ({ name, channels, samples }: Network & { samples: number }): Recipe =>
  parseRecipe(
    {
      frontend: { name: name === 'campplus' ? '3d-speaker' : 'fbank' },
      model: { name, channels },
      batch: { cropSeconds: samples / SAMPLE_RATE },
    },
    'the benchmark',
  );

export function train(spec: JobSpec<'train'>): Work {
  const { clips, samples, speakers, threads, precision } = spec;
  const recipe = { ...recipeOf(spec), precision };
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

async function untrainedModel(spec: JobSpec<'embed' | 'infer'>): Promise<string> {
  const { frontend, model } = recipeOf(spec);
  const config = { frontend, model };
  const graph = inferenceGraph({ config, weights: initialWeights(weightSpecs(config), 1) });
  const decision = {
    thresholds: { eer: 0.5, minDcf: 0.5, pTarget: 0.01 },
    calibration: { scale: 1, offset: 0 },
  };
  const cohort = Array.from({ length: 1_000 }, () => noise(model.embeddingSize));
  const file = path.join(spec.folder, 'untrained.onnx');
  fs.writeFileSync(
    file,
    await withOnnxMetadata(
      encodeOnnx(graph),
      cardMetadata({ sampleRate: SAMPLE_RATE, config, cohort, ...decision, asNorm: decision }),
    ),
  );
  return file;
}

async function embedding(
  model: string,
  { samples, threads }: JobSpec<'embed' | 'sherpa'>,
): Promise<Work> {
  const loaded = await loadModel({ model, threads, vad: false });
  const audio = { samples: noise(samples), sampleRate: SAMPLE_RATE };
  return () => loaded.embed(audio);
}

export async function embed(spec: JobSpec<'embed'>): Promise<Work> {
  const quantize = spec.int8 ? 'int8' : undefined;
  return embedding(
    await exportModel({ model: await untrainedModel(spec), out: spec.folder, quantize }),
    spec,
  );
}

/** The published CAM++, from the copy that the peer also takes. */
export function sherpa(spec: JobSpec<'sherpa'>): Promise<Work> {
  const [python, script] = ['.venv/bin/python', 'bench/peer/campplus.py'].map(inRepository);
  return embedding(execFileSync(python, [script], { encoding: 'utf8' }).trim(), spec);
}

export async function infer(spec: JobSpec<'infer'>): Promise<Work> {
  const { samples, folder, threads } = spec;
  // Noise would be refused, as it is not speech.
  const speakers = { train: 0, valid: 0, test: 1 };
  writeSyntheticCorpus(folder, { speakers, clipsEach: 2, seconds: samples / SAMPLE_RATE });
  const [a, b] = ['a.wav', 'b.wav'].map((name, i) => {
    const file = path.join(folder, name);
    fs.renameSync(path.join(folder, 'test', 'test01', `test01-${i + 1}.wav`), file);
    return file;
  });
  const main = fileURLToPath(import.meta.resolve('#dist/cli/main.js'));
  const flags = { model: await untrainedModel(spec), reference: a, question: b, threads };
  const args = Object.entries(flags).map(([flag, value]) => `--${flag}=${value}`);
  // Node parses these at every start, though nothing connects. Most machines name none.
  const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined };
  return async () =>
    execFileSync(process.execPath, [main, 'infer', ...args], { stdio: 'pipe', env });
}

export function gemm({ size, threads }: JobSpec<'gemm'>): Work {
  const product = new Compiled(({ a, b }) => ({ sum: tf.sum(tf.matMul(a, b), 1) }), { threads });
  const matrix = { shape: [size, size], data: noise(size * size) };
  return () => product.run({ a: matrix, b: matrix });
}
