import { gather } from '../../src/core/vectors.js';
import { expectClose, range } from './numbers.js';
import { stateAfter, tinyStep } from './step.js';

// Batch statistics are each process's own, so the stored ones are used.
const { batch, newTrainer } = tinyStep(
  { accumulation: 2 },
  { optimizer: { clipNorm: 0, freezeStatistics: true } },
);
const batches = [1, 2].map((seed) => batch(seed, 11));

/** The state of one member after a step on its clips. */
export function stepOnShard(processGroup, options = {}) {
  const places = range(11).filter((i) => i % processGroup.worldSize === processGroup.rank);
  const own = batches.map((whole) => ({
    ...whole,
    waveform: gather(whole.waveform, 0, places),
    timeMask: gather(whole.timeMask, 2, places),
    frequencyMask: gather(whole.frequencyMask, 2, places),
  }));
  return stateAfter(newTrainer({ ...options, processGroup }), [own]);
}

let single;

export async function expectSingleGradient(state) {
  const expected = await (single ??= stateAfter(newTrainer(), [batches]));
  for (const name of ['losses', 'measures', 'moment1'])
    expectClose(state[name].data, expected[name].data, 1e-4, name);
}
