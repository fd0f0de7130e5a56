// `npm run bench:traffic`: the nodes of a training step as CUDA gets it, and the bytes that they move.
import { Random } from '#dist/core/random.js';
import { mapValues } from '#dist/core/collections.js';
import { sizeOf } from '#dist/core/vectors.js';
import { trace } from '#dist/tracer/tracer.js';
import { cropSamples, drawMasks } from '#dist/training/data/augmentation.js';
import { createObjective } from '#dist/training/losses/objective.js';
import { parseRecipe } from '#dist/training/recipe/recipe.js';
import { layoutOf } from '#dist/training/step/layout.js';
import { type GradientInputs, gradientStep } from '#dist/training/step/step.js';
import { trafficOf } from './graph-traffic.js';

const CLASSES = 17_982;

const STEPS = {
  'ECAPA-1024, 128 clips of 2 s': [{ name: 'ecapa-tdnn', channels: 1024 }, 128],
  'CAM++, 256 clips of 2 s': [{ name: 'campplus', channels: 128 }, 256],
} as const;

console.log('| Step | Precision | Nodes | Bytes, without convolutions | With |');
for (const [name, [model, clips]] of Object.entries(STEPS)) {
  const recipe = parseRecipe({ model, batch: { speakers: clips, clips: 1, cropSeconds: 2 } }, name);
  const [objective, random] = [createObjective(recipe, CLASSES), new Random('traffic')];
  const layout = layoutOf(recipe, objective);
  const flat = (specs: { shape: number[] }[]): { shape: number[] } => ({
    shape: [specs.reduce((sum, { shape }) => sum + sizeOf(shape), 0)],
  });
  const inputs = {
    parameters: flat(layout.parameters),
    statistics: flat(layout.statistics),
    waveform: { shape: [clips, cropSamples(recipe)] },
    ...drawMasks(recipe, clips, random),
    ...objective.feed({
      labels: Array.from({ length: clips }, (_, voice) => ({ voice })),
      progress: 1,
      random,
    }),
  };
  const shapes = mapValues(inputs as Record<string, { shape: number[] }>, ({ shape }) => ({
    shape,
  }));
  const setup = { config: recipe, layout, objective, frozen: {}, weight: 1 };
  for (const precision of ['fp32', 'bf16'] as const) {
    const { nodes, bytes, convolutionBytes } = trafficOf(
      trace(shapes, (tensors) => gradientStep(setup, tensors as GradientInputs), {
        target: 'cuda',
        precision,
      }),
    );
    const gigabytes = [bytes, bytes + convolutionBytes].map(
      (each) => `${(each / 1e9).toFixed(1)} GB`,
    );
    console.log(`| ${name} | ${precision} | ${nodes} | ${gigabytes.join(' | ')} |`);
  }
}
