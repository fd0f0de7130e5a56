import { test } from 'vitest';
import { mapValues } from '../../src/core/collections.js';
import { Compiled } from '../../src/nn/compile.js';
import {
  optimizeInPlace,
  optimizerStep,
  momentNames,
  stepScalars,
} from '../../src/training/optim/optimizer.js';
import { scalar, vector } from '../../src/runtime/session.js';
import { expectClose, randomArray, sum } from '../support/numbers.js';

const SETTINGS = [
  { name: 'adam', amsgrad: false, weightDecay: 0.1, clipNorm: 0 },
  { name: 'adam', amsgrad: true, weightDecay: 0, clipNorm: 0 },
  { name: 'adamw', amsgrad: false, weightDecay: 0.1, clipNorm: 0.5 },
  { name: 'sgd', amsgrad: false, weightDecay: 0.1, clipNorm: 0 },
];

test.each(SETTINGS)('%o follows the textbook loop', async (settings) => {
  const rate = 0.05;
  let state = { parameters: randomArray([5]) };
  for (const name of momentNames(settings)) state[name] = vector(new Float32Array(5));
  const p = Array.from(state.parameters.data);
  const [m, v, peak] = [0, 1, 2].map(() => Array(5).fill(0));
  const session = new Compiled((inputs) => optimizerStep(settings, inputs));
  for (let step = 1; step <= 40; step++) {
    // Gradients that shrink make AMSGrad part from Adam.
    const gradient = randomArray([5], step, step < 3 ? [-1, 1] : [-0.01, 0.01]);
    state = await session.run({
      ...state,
      gradient,
      ...mapValues(stepScalars(step, rate), scalar),
    });
    const norm = Math.hypot(...gradient.data);
    for (let i = 0; i < 5; i++) {
      let g = gradient.data[i] * (settings.clipNorm ? Math.min(1, settings.clipNorm / norm) : 1);
      if (settings.name !== 'adamw') g += settings.weightDecay * p[i];
      else p[i] *= 1 - rate * settings.weightDecay;
      if (settings.name === 'sgd') {
        m[i] = 0.9 * m[i] + g;
        p[i] -= rate * (g + 0.9 * m[i]);
        continue;
      }
      m[i] = 0.9 * m[i] + 0.1 * g;
      v[i] = 0.999 * v[i] + 0.001 * g * g;
      peak[i] = settings.amsgrad ? Math.max(peak[i], v[i]) : v[i];
      p[i] -=
        (rate * (m[i] / (1 - 0.9 ** step))) / (Math.sqrt(peak[i] / (1 - 0.999 ** step)) + 1e-8);
    }
    expectClose(state.gradientNorm.data, [norm]);
  }
  expectClose(state.parameters.data, p, 2e-5);
});

test.each(SETTINGS)('%o takes the same steps in place', async (settings) => {
  // Groups that end inside a SIMD vector, one of them longer than two chunks.
  const groups = [
    { size: 7, rateScale: 0.5 },
    { size: 6_403, rateScale: 1 },
    { size: 2, rateScale: 2 },
  ];
  const size = sum(groups.map((group) => group.size));
  let state = { parameters: randomArray([size]) };
  for (const name of momentNames(settings)) state[name] = vector(new Float32Array(size));
  const arrays = mapValues(state, ({ data }) => data.slice());
  const session = new Compiled((inputs) => optimizerStep(settings, inputs, groups));
  for (let step = 1; step <= 40; step++) {
    const gradient = randomArray([size], step, step < 3 ? [-1, 1] : [-0.01, 0.01]);
    const scalars = stepScalars(step, 0.05);
    state = await session.run({ ...state, gradient, ...mapValues(scalars, scalar) });
    await optimizeInPlace(
      settings,
      { ...arrays, gradient: gradient.data },
      { ...scalars, gradientNorm: state.gradientNorm.data[0] },
      groups,
    );
  }
  for (const [name, values] of Object.entries(arrays))
    expectClose(values, state[name].data, 2e-5, name);
});
