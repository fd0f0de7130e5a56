import { expect, test } from 'vitest';
import { mapValues } from '../../src/core/collections.js';
import { momentNames, stepScalars } from '../../src/training/optim/optimizer.js';
import { vector } from '../../src/runtime/session.js';
import { updateInPlace, updateOnDevice } from '../../src/training/step/update.js';
import { expectClose, randomArray } from '../support/numbers.js';

const ADAMW = { name: 'adamw', amsgrad: false, weightDecay: 0.1, clipNorm: 0.5 };
const GROUPS = [
  { size: 3, rateScale: 1 },
  { size: 4, rateScale: 0.25, rows: 2 },
];

/** Each way to update, with a state of its own. */
function bothWays(settings) {
  const start = () => ({
    parameters: randomArray([7], 1),
    averageParameters: randomArray([7], 2),
    statistics: randomArray([2], 3),
    averageStatistics: randomArray([2], 4),
    ...Object.fromEntries(momentNames(settings).map((name) => [name, vector(new Float32Array(7))])),
  });
  return [
    updateInPlace(settings, GROUPS, { threads: 1 }),
    updateOnDevice(settings, GROUPS, { threads: 1 }, Object.keys(start())),
  ].map((update) => ({ update, state: start() }));
}

const changeAt = (step) => ({
  loss: 1,
  // Gradients that shrink make AMSGrad part from Adam.
  gradient: randomArray([7], step, step < 3 ? [-1, 1] : [-0.01, 0.01]),
  batchStatistics: randomArray([2], step),
  scalars: { ...stepScalars(step, 0.05), averagingRate: 0.2 },
});

test.each([
  ADAMW,
  { ...ADAMW, name: 'muon' },
  { name: 'adam', amsgrad: false, weightDecay: 0.1, clipNorm: 0 },
  { name: 'adam', amsgrad: true, weightDecay: 0, clipNorm: 0 },
  { name: 'sgd', amsgrad: false, weightDecay: 0.1, clipNorm: 0.5 },
])('%o gives the same state in place as on a device', async (settings) => {
  const [own, device] = bothWays(settings);
  for (let step = 1; step <= 40; step++)
    expect(await own.update.apply(own.state, changeAt(step))).toBeCloseTo(
      await device.update.apply(device.state, changeAt(step)),
      5,
    );
  for (const [name, { data }] of Object.entries(device.state))
    expectClose(own.state[name].data, data, 2e-5);
});

test.each([
  ['a loss of NaN', { loss: NaN }],
  ['a gradient of NaN', { gradient: vector(new Float32Array(7).fill(NaN, 6)) }],
  ['a gradient whose square overflows', { gradient: vector(new Float32Array(7).fill(1e25)) }],
])('%s changes nothing', async (_, fault) => {
  for (const { update, state } of bothWays(ADAMW)) {
    const before = mapValues(state, ({ data }) => vector(data.slice()));
    await update.apply(state, { ...changeAt(1), ...fault });
    expect(state).toEqual(before);
  }
});
