// The workload that checks a device: real training steps and a real embedding.
import { SAMPLE_RATE } from '../audio/limits.js';
import { Random } from '../core/random.js';
import { gather, type NdArray } from '../core/vectors.js';
import type { CheckSize } from '../host/engine/device-checks.js';
import { createVariableLengthSession } from '../host/engine/variable-length.js';
import type { CompileOptions } from '../nn/compile.js';

import { encodeOnnx } from '../graph/onnx.js';
import { inferenceGraph } from '../models/network.js';
import { createObjective } from '../training/losses/objective.js';
import { parseRecipe } from '../training/recipe/recipe.js';
import { drawMasks } from '../training/data/augmentation.js';
import type { Batch } from '../training/data/batch.js';
import { Trainer } from '../training/step/trainer.js';

const [NUM_CLASSES, LEARNING_RATE] = [4, 1e-3];

/** As in a batch of validation. */
const EMBEDDED_CLIPS = 16;

const SIZES = {
  short: { clips: 12, seconds: 0.5, mels: 24, channels: 32, bottleneck: 16, embeddingSize: 16 },
  // Pooling then has 67,584 rows, which is more than one dispatch of WebGPU takes.
  full: { clips: 88, seconds: 0.75, mels: 80, channels: 256, bottleneck: 128, embeddingSize: 192 },
};

export interface WorkloadResult {
  results: Record<'loss' | 'gradient' | 'update' | 'statistics' | 'embedding', Float32Array>;
  trainingClipsPerSecond: number;
  embeddingClipsPerSecond: number;
}

/** Amplitude-modulated tones in noise, so that clips and frames differ and no band is empty. */
function syntheticAudio(clips: number, samples: number, random: Random): NdArray {
  const data = new Float32Array(clips * samples);
  for (let clip = 0; clip < clips; clip++) {
    const [hertz, modulationHertz] = [random.uniform(100, 3000), random.uniform(2, 20)];
    for (let i = 0; i < samples; i++) {
      const angle = (2 * Math.PI * i) / SAMPLE_RATE;
      const sound = Math.sin(hertz * angle) + random.uniform(-0.5, 0.5);
      data[clip * samples + i] = 0.1 * (1.2 + Math.sin(modulationHertz * angle)) * sound;
    }
  }
  return { shape: [clips, samples], data };
}

/** The quickest of `rounds`, in seconds. */
async function fastestSeconds(
  rounds: number,
  action: (round: number) => Promise<unknown>,
): Promise<number> {
  let fastest = Infinity;
  for (let round = 0; round < rounds; round++) {
    const started = performance.now();
    await action(round);
    fastest = Math.min(fastest, (performance.now() - started) / 1000);
  }
  return fastest;
}

/** The same numbers go in on every device. The first run compiles, so `rounds` more are timed. */
export async function runWorkload(
  size: CheckSize,
  { isGpuOnly, precision, ...engine }: CompileOptions,
  rounds = 0,
): Promise<WorkloadResult> {
  const { clips, seconds, mels, ...model } = SIZES[size];
  const recipe = parseRecipe(
    {
      frontend: { mels },
      model,
      losses: [{ name: 'supcon' }, { name: 'aam' }],
      batch: { cropSeconds: seconds },
      optimizer: { averaging: 0 },
      precision,
    },
    'the check of a device',
  );
  const random = new Random('check');
  const labels = Array.from({ length: clips }, (_, i) => ({
    voice: i % NUM_CLASSES,
    isFake: false,
  }));
  const drawBatch = (): Batch & { waveform: NdArray } => ({
    waveform: syntheticAudio(clips, seconds * SAMPLE_RATE, random),
    ...drawMasks(recipe, clips, random),
    ...createObjective(recipe, NUM_CLASSES).feed({ labels, progress: 1, random }),
  });
  const [batch, firstBatch] = [drawBatch(), drawBatch()];
  const waveform = gather(batch.waveform, 0, [...labels.keys()].slice(0, EMBEDDED_CLIPS));

  const trainer = new Trainer(recipe, NUM_CLASSES, {}, { ...engine, isGpuOnly });
  const [weights, before] = [await trainer.weights(), await trainer.save()];
  // The first step leaves the weights alone, but moves them to the device and records the kernels.
  // The second then runs as all later ones do, and would show it if it got the first one's batch.
  const losses: number[] = [];
  for await (const batches of trainer.prefetch([[firstBatch], [batch]])) {
    const done = losses.length;
    losses.push((await trainer.step(batches, done + 1, done * LEARNING_RATE)).loss);
  }
  const { parameters, moment1, statistics } = await trainer.save();
  const step = await fastestSeconds(rounds, (i) => trainer.step([batch], 3 + i, LEARNING_RATE));
  await trainer.release();

  const session = await createVariableLengthSession(
    encodeOnnx(inferenceGraph({ config: recipe, weights })),
    engine,
  );
  const { embedding } = await session.run({ waveform });
  const pass = await fastestSeconds(rounds, () => session.run({ waveform }));
  await session.release();

  const changeOf = (after: NdArray, name: string): Float32Array =>
    after.data.map((value, i) => value - before[name].data[i]);
  return {
    results: {
      loss: Float32Array.from(losses),
      // Adam's first moment is a fixed mix of the two gradients.
      gradient: moment1.data,
      update: changeOf(parameters, 'parameters'),
      statistics: changeOf(statistics, 'statistics'),
      embedding: embedding.data,
    },
    trainingClipsPerSecond: clips / step,
    embeddingClipsPerSecond: waveform.shape[0] / pass,
  };
}
