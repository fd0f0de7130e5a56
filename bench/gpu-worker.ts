// Our side of a GPU row, through the code that the commands use. It takes its job as JSON.
import path from 'node:path';
import { Random } from '#dist/core/random.js';
import { sizeOf } from '#dist/core/vectors.js';
import { embedClips } from '#dist/evaluation/embed-clips.js';
import { encodeOnnx } from '#dist/graph/onnx.js';
import { createVariableLengthSession } from '#dist/host/engine/variable-length.js';
import { inferenceGraph, weightSpecs } from '#dist/models/network.js';
import { initialWeights } from '#dist/models/weights.js';
import { createCorpusSession } from '#dist/node/corpus-session.js';
import { cropSamples, drawMasks } from '#dist/training/data/augmentation.js';
import { createObjective } from '#dist/training/losses/objective.js';
import { modelConfigOf, parseRecipe } from '#dist/training/recipe/recipe.js';
import { choosePrecision } from '#dist/training/run/precision.js';
import { layoutOf } from '#dist/training/step/layout.js';
import { Trainer } from '#dist/training/step/trainer.js';
import type { GpuJob, GpuTiming } from './gpu-jobs.js';

interface Work {
  precision: string;
  /** Resolves to the number of clips that it has dealt with. */
  run(): Promise<number>;
  release(): Promise<void>;
}

/** Low, so that training on the same noise again and again stays finite. The peer has it too. */
const LEARNING_RATE = 0.001;

async function train({ classes, device, precision, ...job }: GpuJob): Promise<Work> {
  const asked = parseRecipe({ ...job.recipe, precision }, '--precision');
  const recipe = { ...asked, precision: await choosePrecision(asked, { devices: [device] }) };
  const random = new Random('bench');
  const [clips, samples] = [recipe.batch.speakers, cropSamples(recipe)];
  const objective = createObjective(recipe, classes);
  const batches = Array.from({ length: recipe.batch.accumulation }, () => {
    const labels = Array.from({ length: clips }, () => ({ voice: random.below(classes) }));
    const data = Float32Array.from({ length: clips * samples }, () => random.uniform(-0.1, 0.1));
    return {
      waveform: { shape: [clips, samples], data },
      ...drawMasks(recipe, clips, random),
      ...objective.feed({ labels, progress: 1, random }),
    };
  });
  const trainer = new Trainer(recipe, classes, {}, { device });
  const endless = function* (): Generator<typeof batches> {
    for (;;) yield batches;
  };
  const steps = trainer.prefetch(endless())[Symbol.asyncIterator]();
  let step = 0;
  return {
    precision: recipe.precision,
    run: async () => {
      const { loss, gradientNorm } = await trainer.step(
        (await steps.next()).value,
        ++step,
        LEARNING_RATE,
      );
      // Such a step makes no update, and so would be too quick.
      if (!Number.isFinite(loss + gradientNorm)) throw new Error(`step ${step} is not finite`);
      return clips * batches.length;
    },
    release: async () => {
      await steps.return?.();
      await trainer.release();
    },
  };
}

async function embed({ recipe, device, folder, fileSamples }: GpuJob): Promise<Work> {
  const config = modelConfigOf(recipe);
  const graph = inferenceGraph({ config, weights: initialWeights(weightSpecs(config), 1) });
  const bytes = encodeOnnx(graph);
  const session = await createCorpusSession({ bytes, isTraced: true }, { device }, (options) =>
    createVariableLengthSession(bytes, options),
  );
  const clips = fileSamples.map((_, i) => ({ path: path.join(folder, `${i}.wav`) }));
  return {
    precision: 'fp32',
    run: async () => (await embedClips(session, clips)).size,
    release: () => session.release(),
  };
}

const job = JSON.parse(process.argv[2]) as GpuJob;
const { parameters } = layoutOf(job.recipe, {});
const work = await (job.kind === 'train' ? train(job) : embed(job));
for (let i = 0; i < job.warmUps; i++) await work.run();
console.log('{}');
const started = performance.now();
let [clips, seconds] = [0, 0];
while (seconds < job.seconds) {
  clips += await work.run();
  seconds = (performance.now() - started) / 1000;
}
const timing: GpuTiming = {
  clipsPerSecond: clips / seconds,
  precision: work.precision,
  weights: parameters.reduce((sum, { shape }) => sum + sizeOf(shape), 0),
};
console.log(JSON.stringify(timing));
await work.release();
